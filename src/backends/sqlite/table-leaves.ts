/**
 * Reads rows straight from a database's pages, where SQLite would stop at the first bad one
 * (https://sqlite.org/fileformat.html#b_tree_pages).
 */
import { sameBytes, viewOf } from '../../basics/bytes.js'
import { type Image, PAGE_SIZE, readPage } from './storage/storage.js'

const TABLE_INTERIOR = 0x05
const TABLE_LEAF = 0x0d
/** A pointer map has five bytes for each page up to the next map. The first map is page 2. */
const MAP_INTERVAL = Math.floor(PAGE_SIZE / 5) + 1
const MAPPED_AS_BTREE = 5
/** The most and the least of a row that is stored in its leaf, ahead of its overflow pages. */
const MAX_LOCAL = PAGE_SIZE - 35
const MIN_LOCAL = Math.floor(((PAGE_SIZE - 12) * 32) / 255) - 23

export type Column = null | number | { readonly isText: boolean; readonly bytes: Uint8Array }

/**
 * The rows that can be read of the table whose root is page `root`. The pointer maps lead to the
 * leaves below a destroyed page, so the rows of other tables come too.
 */
export function* readableRows(image: Image, root: number): Generator<Column[]> {
  const pageCount = Math.ceil(image.size / PAGE_SIZE)
  const visited = new Set<number>()
  const stack = [...mappedPages(image, pageCount).reverse(), root]
  for (let number = stack.pop(); number !== undefined; number = stack.pop()) {
    if (visited.has(number) || number < 1 || number > pageCount) continue
    visited.add(number)
    const page = readTwice(image, number)
    if (page[0] === TABLE_INTERIOR) stack.push(...childrenOf(page).reverse())
    if (page[0] !== TABLE_LEAF) continue
    for (const cell of cellsOf(page, 8)) {
      const row = unlessOutOfRange(() => decodeRow(payloadOf(image, page.subarray(cell))))
      if (row) yield row
    }
  }
}

/** The pages that belong to a b-tree. Free pages, which may hold deleted rows, are not among them. */
function mappedPages(image: Image, pageCount: number): number[] {
  const numbers: number[] = []
  for (let map = 2; map <= pageCount; map += MAP_INTERVAL) {
    const entries = readTwice(image, map)
    for (let slot = 1; slot < MAP_INTERVAL; slot++) {
      if (entries[5 * (slot - 1)] === MAPPED_AS_BTREE) numbers.push(map + slot)
    }
  }
  return numbers
}

/** One failed read must not lose the rows of its page. */
function readTwice(image: Image, number: number): Uint8Array {
  const page = readPage(image, number - 1)
  return sameBytes(page, readPage(image, number - 1)) ? page : readPage(image, number - 1)
}

function cellsOf(page: Uint8Array, headerBytes: number): number[] {
  const view = viewOf(page)
  const length = Math.min(view.getUint16(3), (PAGE_SIZE - headerBytes) / 2)
  const cells = Array.from({ length }, (_, index) => view.getUint16(headerBytes + 2 * index))
  return cells.filter((cell) => cell >= headerBytes && cell + 4 <= PAGE_SIZE)
}

function childrenOf(page: Uint8Array): number[] {
  const view = viewOf(page)
  return [...cellsOf(page, 12), 8].map((at) => view.getUint32(at))
}

function payloadOf(image: Image, cell: Uint8Array): Uint8Array {
  const reader = new VarintReader(cell)
  const length = reader.next()
  // The row id.
  reader.next()
  if (length <= MAX_LOCAL) return cell.subarray(reader.at, reader.at + length)
  if (length > image.size) throw new RangeError()
  const fitting = MIN_LOCAL + ((length - MIN_LOCAL) % (PAGE_SIZE - 4))
  const local = fitting <= MAX_LOCAL ? fitting : MIN_LOCAL
  const payload = new Uint8Array(length)
  payload.set(cell.subarray(reader.at, reader.at + local))
  let next = viewOf(cell).getUint32(reader.at + local)
  for (let at = local; at < length; at += PAGE_SIZE - 4) {
    if (next < 1 || (next - 1) * PAGE_SIZE >= image.size) throw new RangeError()
    const page = readTwice(image, next)
    payload.set(page.subarray(4, 4 + length - at), at)
    next = viewOf(page).getUint32(0)
  }
  return payload
}

/** The sizes of the serial types below 10: null, six widths of integer, a float, 0 and 1. */
const FIXED_SIZES = [0, 1, 2, 3, 4, 6, 8, 8, 0, 0]

function decodeRow(payload: Uint8Array): Column[] {
  const header = new VarintReader(payload)
  const headerEnd = header.next()
  const columns: Column[] = []
  for (let at = headerEnd; header.at < headerEnd; ) {
    const type = header.next()
    const size = FIXED_SIZES[type] ?? Math.floor((type - 12) / 2)
    if (size < 0 || at + size > payload.length) throw new RangeError()
    columns.push(decodeColumn(type, payload.subarray(at, at + size)))
    at += size
  }
  return columns
}

function decodeColumn(type: number, bytes: Uint8Array): Column {
  if (type >= 12) return { isText: type % 2 === 1, bytes }
  if (type >= 8) return type - 8
  if (type === 7) return viewOf(bytes).getFloat64(0)
  if (type === 0) return null
  return bytes.subarray(1).reduce((value, byte) => value * 256 + byte, viewOf(bytes).getInt8(0))
}

/** Reads SQLite's variable-length integers, as far as a double holds them. */
class VarintReader {
  at = 0
  readonly #view: DataView

  constructor(bytes: Uint8Array) {
    this.#view = viewOf(bytes)
  }

  next(): number {
    for (let value = 0; ; ) {
      const byte = this.#view.getUint8(this.at++)
      value = value * 128 + (byte & 0x7f)
      if (byte < 0x80) return value
    }
  }
}

function unlessOutOfRange<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}
