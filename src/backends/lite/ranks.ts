import type { Records } from './database.js'
import { type Rank, rankRow, section, type Totals } from './layout.js'
import type { ReadCache } from './read-cache.js'

/**
 * The order of eviction and the totals of collections with limits, as one transaction sees them.
 * Ranks are records of their own, so that noting a read does not write the value again. Entries are
 * evicted in order of hits, then ticks. Only `lfu` counts hits, and `fifo` ignores reads.
 */
export class Ranks {
  readonly #records: Records
  readonly #cache: ReadCache
  /** Totals change with every write, so they are stored once, by {@link save}. */
  readonly #unsaved = new Map<string, Totals>()

  constructor(records: Records, cache: ReadCache) {
    this.#records = records
    this.#cache = cache
  }

  /** The result follows later writes. It is `undefined` for a collection that is not ranked. */
  async totals(collection: string): Promise<Totals | undefined> {
    const stored = await this.#read<Totals>(section('totals', collection))
    return this.#unsaved.get(collection) ?? stored
  }

  setTotals(collection: string, totals: Totals): void {
    this.#unsaved.set(collection, totals)
  }

  async get(collection: string, key: string): Promise<Rank | undefined> {
    if (!(await this.totals(collection))) return undefined
    return this.#read(section('rank', collection) + key)
  }

  /** Notes a write. */
  update(collection: string, key: string, size: number): Promise<void> {
    return this.#change(collection, key, (old) => ({ size, hits: old?.hits ?? 0 }))
  }

  use(collection: string, key: string, hits: number): Promise<void> {
    return this.#change(collection, key, (old, { policy }) => {
      if (!old || (policy !== 'lru' && policy !== 'lfu')) return old
      return { size: old.size, hits: policy === 'lfu' ? old.hits + hits : 0 }
    })
  }

  remove(collection: string, key: string): Promise<void> {
    return this.#change(collection, key, () => undefined)
  }

  /** Replaces a rank without reading it, and leaves the totals as they are. */
  write(collection: string, key: string, rank: Rank | undefined, tick: number): void {
    const id = section('rank', collection) + key
    if (rank) this.#records.put(id, { ...rank, index: [rankRow(collection, key, rank, tick)] })
    else this.#records.delete(id)
    this.#cache.setBookkeeping(id, Promise.resolve(rank))
  }

  save(): void {
    for (const [collection, totals] of this.#unsaved) {
      const id = section('totals', collection)
      this.#records.put(id, totals)
      this.#cache.setBookkeeping(id, Promise.resolve(totals))
    }
  }

  async #change(
    collection: string,
    key: string,
    next: (old: Rank | undefined, totals: Totals) => Rank | undefined,
  ): Promise<void> {
    const stored = await this.totals(collection)
    if (!stored) return
    const old = await this.get(collection, key)
    // A concurrent change may have read the totals anew, and saved its own copy.
    const totals = this.#unsaved.get(collection) ?? stored
    const rank = next(old, totals)
    if (rank === old) return
    totals.entries += Number(!!rank) - Number(!!old)
    totals.bytes += (rank?.size ?? 0) - (old?.size ?? 0)
    this.setTotals(collection, totals)
    this.write(collection, key, rank, ++totals.tick)
  }

  async #read<T>(id: string): Promise<T | undefined> {
    const cache = this.#cache
    const record = cache.getBookkeeping(id) ?? cache.setBookkeeping(id, this.#records.get(id))
    return ((await record) ?? undefined) as T | undefined
  }
}
