/** What can be read about a database from its raw bytes (https://sqlite.org/fileformat.html). */
import { viewOf } from '../../../basics/bytes.js'
import { CacheError } from '../../../basics/errors.js'
import { type Image, PAGE_SIZE, readPage } from './storage.js'

/** "isoc" in ASCII. */
export const APPLICATION_ID = 0x69736f63
export const FORMAT_VERSION = 1

export const HEADER_BYTES = 100
const MAGIC = 'SQLite format 3\0'

/**
 * The one row of the `identity` table ends the third page: this mark, then the generation. SQLite
 * never reads it. It ties a log to its database, and shows whose file a damaged one was.
 */
export const MARK = 'isocache generation '
export const MARK_PAGE = 2
export const GENERATION_BYTES = 16
const IDENTITY = new RegExp(`^${MARK}([0-9a-f]{${GENERATION_BYTES}})$`)

function readAscii(image: Image, offset: number, length: number): string {
  const bytes = new Uint8Array(length)
  image.read(offset, bytes)
  return String.fromCharCode(...bytes)
}

export function readHeader(image: Image): Uint8Array {
  const header = new Uint8Array(HEADER_BYTES)
  image.read(0, header)
  return header
}

/** Counts the transactions that SQLite has committed to the file, whoever ran them. */
export function changeCounter(image: Image): number {
  return viewOf(readHeader(image)).getUint32(24)
}

export function readGeneration(image: Image): string | undefined {
  const length = MARK.length + GENERATION_BYTES
  const row = readAscii(image, (MARK_PAGE + 1) * PAGE_SIZE - length, length)
  return IDENTITY.exec(row)?.[1]
}

/**
 * Whether `image` could be what is left of a database that has lost its start. That does not show
 * whose it was, so it counts only where a log says that a store was there.
 */
export function isRemnant(image: Image): boolean {
  const start = readAscii(image, 0, Math.min(image.size, MAGIC.length))
  if (MAGIC.startsWith(start)) return start !== MAGIC
  const count = image.size / PAGE_SIZE
  if (!Number.isInteger(count)) return false
  const samples = Math.min(count, 256)
  const pages = Array.from({ length: samples }, (_, sample) =>
    readPage(image, count - 1 - Math.floor((sample * count) / samples)),
  )
  return pages.some(isLeaf) || pages.every((page) => page.every((byte) => byte === 0))
}

/** Whether `page` starts like a leaf of a b-tree: its type, and a cell where the header says. */
function isLeaf(page: Uint8Array): boolean {
  const view = viewOf(page)
  const [cells, content, first] = [view.getUint16(3), view.getUint16(5), view.getUint16(8)]
  const laidOut = cells > 0 && content >= 8 + 2 * cells && first >= content && first < PAGE_SIZE
  return (page[0] === 0x0a || page[0] === 0x0d) && laidOut
}

export function damaged(problem: string): CacheError {
  return new CacheError('CORRUPT', `The database is damaged: ${problem}.`)
}

export function notACache(label: string, what: string): CacheError {
  return new CacheError(
    'NOT_A_CACHE',
    `${label} is ${what}, not an isocache store. It was not changed; choose another location.`,
  )
}

export function newerFormat(label: string, version: unknown): CacheError {
  return new CacheError(
    'NEWER_FORMAT',
    `${label} has format ${version}, and this release of isocache reads up to ${FORMAT_VERSION}. ` +
      'It was not changed; upgrade isocache to open it.',
  )
}

/** The `application_id` in a file's first bytes, or `undefined` if they are not SQLite's. */
export function applicationOf(header: Uint8Array): number | undefined {
  const isSqlite = String.fromCharCode(...header).startsWith(MAGIC)
  return isSqlite ? viewOf(header).getUint32(68) : undefined
}

/** Throws unless `image` starts like a whole store of a format that we read. */
export function inspect(image: Image, label: string): void {
  const bytes = readHeader(image)
  const header = viewOf(bytes)
  const marked = readGeneration(image) !== undefined
  const application = applicationOf(bytes)
  if (application !== APPLICATION_ID) {
    const isSqlite = application !== undefined
    if (marked || (isSqlite && image.size < HEADER_BYTES)) throw damaged('its header is incomplete')
    throw notACache(label, isSqlite ? "another program's SQLite database" : 'another kind of file')
  }
  const version = header.getInt32(60)
  if (version > FORMAT_VERSION) throw newerFormat(label, version)
  if (version < 1 || header.getUint16(16) !== PAGE_SIZE) throw damaged('its header is invalid')
  if (header.getUint32(28) * PAGE_SIZE > image.size) throw damaged('it is cut short')
  if (!marked) throw damaged('its identity is missing')
}
