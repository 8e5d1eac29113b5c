import type { Batch } from '../backend.js'
import { PendingReads, SWEEP_FACTOR, SWEEP_INTERVAL, sweepWeight } from '../eviction.js'
import { expire } from './planner.js'
import type { Tables } from './tables.js'

/** Reads that are remembered for eviction, for each collection. Storing one costs two requests. */
const MOST_READS = 2000

/**
 * The work that is added to other writes: recording reads for eviction, and sweeping expired
 * entries.
 */
export class Housekeeping {
  readonly reads = new PendingReads(MOST_READS)
  /** A page may write just once, so the first write sweeps. */
  #sinceSweep = SWEEP_INTERVAL
  /** The time of the latest write since the last sweep, by its store's clock. */
  #now: number | undefined

  noteWrites({ operations, now }: Batch): void {
    for (const operation of operations) {
      if (operation.type !== 'put') continue
      this.#sinceSweep += sweepWeight(operation.entry.size)
      this.#now = now
    }
  }

  /** Call it before a write, whose evictions depend on the reads that came first. */
  async storeReads({ ranks }: Tables): Promise<void> {
    for (const [collection, keys] of this.reads.take()) {
      await Promise.all([...keys.keys()].map((key) => ranks.get(collection, key)))
      for (const [key, hits] of keys) await ranks.use(collection, key, hits)
    }
  }

  async sweepIfDue(tables: Tables): Promise<void> {
    const now = this.#now
    if (now === undefined || this.#sinceSweep < SWEEP_INTERVAL) return
    let limit = SWEEP_FACTOR * this.#sinceSweep
    this.#sinceSweep = 0
    this.#now = undefined
    for (const collection of await tables.collectionsToSweep(now)) {
      limit -= (await expire(tables, { collection, prefix: '', now, limit })).length
    }
  }
}
