import type { StoredEntry } from '../backend.js'

/** Few enough that applying them takes milliseconds, and changes a bounded number of pages. */
const MOST_KEYS = 256

/** The latest write to each key of a collection, in the order of their first writes. */
type Writes = Map<string, StoredEntry>

/**
 * Writes that SQLite has not been given yet. A key that is written again meanwhile costs SQLite
 * one write, and the rest go in as a run, with no system call between them to empty the CPU's caches.
 */
export class WriteBuffer {
  #collections = new Map<string, Writes>()
  #keys = 0
  #firstExpiry = Infinity

  get isEmpty(): boolean {
    return this.#keys === 0
  }

  get isFull(): boolean {
    return this.#keys >= MOST_KEYS
  }

  mayHaveExpired(now: number): boolean {
    return this.#firstExpiry <= now
  }

  /** `undefined` if SQLite has the latest on this key. */
  get(collection: string, key: string): StoredEntry | undefined {
    return this.#keys === 0 ? undefined : this.#collections.get(collection)?.get(key)
  }

  set(collection: string, key: string, entry: StoredEntry): void {
    let writes = this.#collections.get(collection)
    if (!writes) {
      writes = new Map()
      this.#collections.set(collection, writes)
    }
    this.#keys -= writes.size
    this.#keys += writes.set(key, entry).size
    this.#firstExpiry = Math.min(this.#firstExpiry, entry.expiresAt ?? Infinity)
  }

  /** Returns the entry that was waiting. */
  delete(collection: string, key: string): StoredEntry | undefined {
    const writes = this.#collections.get(collection)
    const entry = writes?.get(key)
    if (writes?.delete(key)) this.#keys--
    if (writes?.size === 0) this.#collections.delete(collection)
    return entry
  }

  /** Hands over all the writes, by collection. */
  take(): Map<string, Writes> {
    const collections = this.#collections
    this.#collections = new Map()
    this.#keys = 0
    this.#firstExpiry = Infinity
    return collections
  }
}
