import type { EntryHead, StoredEntry } from '../backend.js'

const CAPACITY = 6 * 2 ** 20
const LARGEST = 2 ** 20
/** Roughly what a JavaScript engine spends on a cached record besides its key and value. */
const OVERHEAD = 300

/** An entry, the head of one, or `null` where it is known that there is none. */
export type Cached = StoredEntry | EntryHead | null

export const hasValue = (cached: Cached | undefined): cached is StoredEntry =>
  !!cached && 'value' in cached

/**
 * What was read or written lately, as of the last change that this store knows of. It is emptied
 * when it is full, which costs less than keeping an order on every read.
 */
export class ReadCache {
  /** No entry expires before this time. */
  earliestExpiry = -Infinity
  readonly #collections = new Map<string, Map<string, Cached>>()
  /** Ranks and totals by record key. The change log does not say which of them a write changed. */
  readonly #bookkeeping = new Map<string, Promise<unknown>>()
  #bytes = 0

  get(collection: string, key: string): Cached | undefined {
    return this.#collections.get(collection)?.get(key)
  }

  set(collection: string, key: string, cached: Cached): void {
    const bytes = hasValue(cached) ? cached.size + (cached.meta?.length ?? 0) : key.length
    this.delete(collection, key)
    if (bytes > LARGEST) return
    this.#spend(bytes + (cached?.tags.join().length ?? 0))
    const keys = this.#collections.get(collection) ?? new Map<string, Cached>()
    this.#collections.set(collection, keys.set(key, cached))
  }

  delete(collection: string, key: string): void {
    this.#collections.get(collection)?.delete(key)
  }

  getBookkeeping(key: string): Promise<unknown> | undefined {
    return this.#bookkeeping.get(key)
  }

  setBookkeeping(key: string, record: Promise<unknown>): Promise<unknown> {
    this.#spend(key.length)
    this.#bookkeeping.set(key, record)
    return record
  }

  clearBookkeeping(): void {
    this.#bookkeeping.clear()
    this.earliestExpiry = -Infinity
  }

  clear(): void {
    this.#collections.clear()
    this.clearBookkeeping()
    this.#bytes = 0
  }

  #spend(bytes: number): void {
    if (this.#bytes > CAPACITY) this.clear()
    this.#bytes += bytes + OVERHEAD
  }
}
