import type { StoredEntry } from '../backend.js'
import type { StoredRow } from './rows.js'

const CAPACITY = 10 * 2 ** 20
/** Roughly what V8 spends on a row besides its key and value. */
const ROW_OVERHEAD = 200
const LARGEST_ROW = 16 * 1024
/** Keeping a larger row costs the garbage collector too much, unless it is read more than once. */
const LARGEST_AT_FIRST_READ = 2 * 1024
/** About as many as the cache could hold. */
const MOST_READ_ONCE = 2048

/** Whether an entry may be kept outside SQLite. Bytes may not, since a reader can change them. */
export function isSmallText({ value, size }: StoredEntry): boolean {
  return typeof value === 'string' && size <= LARGEST_ROW
}

/**
 * Small rows that were read lately, so that reading one again makes no call into WebAssembly.
 * It is emptied when it is full, which costs less than keeping an order on every read.
 */
export class RowCache {
  readonly #collections = new Map<string, Map<string, StoredRow>>()
  /** The ids of larger rows that have been read. */
  readonly #readOnce = new Set<number>()
  #bytes = 0

  get(collection: string, key: string): StoredRow | undefined {
    return this.#collections.get(collection)?.get(key)
  }

  noteRead(collection: string, key: string, row: StoredRow): void {
    if (row.size <= LARGEST_AT_FIRST_READ || this.#readOnce.has(row.id)) {
      this.add(collection, key, row)
      return
    }
    if (this.#readOnce.size >= MOST_READ_ONCE) this.#readOnce.clear()
    this.#readOnce.add(row.id)
  }

  add(collection: string, key: string, row: StoredRow): void {
    if (!isSmallText(row)) return
    if (this.#bytes > CAPACITY) this.clear()
    const rows = this.#collections.get(collection)
    if (rows) rows.set(key, row)
    else this.#collections.set(collection, new Map([[key, row]]))
    this.#bytes += weightOf(row)
  }

  /** Removes a row, and returns it if it was there. */
  take(collection: string, key: string): StoredRow | undefined {
    const rows = this.#collections.get(collection)
    const row = rows?.get(key)
    if (!row) return undefined
    rows?.delete(key)
    if (rows?.size === 0) this.#collections.delete(collection)
    this.#bytes -= weightOf(row)
    return row
  }

  clear(): void {
    this.#collections.clear()
    this.#bytes = 0
  }
}

function weightOf({ size, tags }: StoredRow): number {
  return tags.reduce((bytes, tag) => bytes + tag.length, size + ROW_OVERHEAD)
}
