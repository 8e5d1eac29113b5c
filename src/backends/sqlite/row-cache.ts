import type { StoredEntry } from '../backend.js'
import type { StoredRow } from './rows.js'

const CAPACITY = 10 * 2 ** 20
/** Roughly what V8 spends on a row besides its key and value. */
const ROW_OVERHEAD = 200
const LARGEST_ROW = 16 * 1024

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
  #bytes = 0

  get(collection: string, key: string): StoredRow | undefined {
    return this.#collections.get(collection)?.get(key)
  }

  add(collection: string, key: string, row: StoredRow): void {
    if (!isSmallText(row)) return
    if (this.#bytes > CAPACITY) this.clear()
    const rows = this.#collections.get(collection) ?? new Map<string, StoredRow>()
    this.#collections.set(collection, rows.set(key, row))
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
