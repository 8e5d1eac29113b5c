import { NO_TAGS, type Operation, type StoredEntry } from '../backends/backend.js'
import { CacheError, show } from '../basics/errors.js'
import type { Context } from '../store/context.js'
import { deletion } from '../store/updates.js'
import { commit, type Details, put } from '../store/writes.js'
import type { Encoded } from '../values/formats.js'

/** A value to store, with what memoize keeps beside it, if anything. */
export type Item = Encoded & Partial<Pick<Details, 'tags' | 'meta'>>

/** A structure as one atomic call sees it: its header, which may be changed, and its entries. */
export class StructureTransaction<H> {
  /** Whether the header must be stored again. */
  changed = false

  constructor(
    readonly tx: Context,
    readonly header: H,
  ) {}

  async get(key: string): Promise<StoredEntry | undefined> {
    return this.tx.backend.get(this.tx.collection, key)
  }

  /** Reads an entry that must exist according to the header. */
  async need(key: string): Promise<StoredEntry> {
    const entry = await this.get(key)
    if (entry) return entry
    throw new CacheError(
      'CORRUPT',
      `The entry ${show(key)} is missing from ${this.tx.collection}. If a server evicted it, ` +
        'turn its eviction off. clear() makes the structure usable again.',
    )
  }

  put(key: string, item: Item): void {
    const now = this.tx.now()
    const { tags = NO_TAGS, meta = null } = item
    this.#write(put(this.tx, key, item, { expiresAt: null, storedAt: now, tags, meta }, now), now)
  }

  delete(key: string): void {
    this.#write(deletion(this.tx, key), this.tx.now())
  }

  /** A transaction only buffers the write, so there is nothing to wait for. */
  #write(operation: Operation, now: number): void {
    this.changed = true
    commit(this.tx, { operations: [operation], now })
  }
}
