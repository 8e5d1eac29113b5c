import { PendingReads, SWEEP_FACTOR, SWEEP_INTERVAL, sweepWeight } from '../eviction.js'
import type { Planner } from './planner.js'

/** Reads that are remembered for eviction, for each collection. The oldest are forgotten. */
const MOST_USES = 20_000

interface Planned {
  plan(planner: Planner): unknown
  readonly exclusive?: boolean
}

/**
 * The work that is added to other writes: recording reads for eviction, and sweeping expired rows.
 */
export class Housekeeping {
  readonly #uses = new PendingReads(MOST_USES)
  #sinceSweep = SWEEP_INTERVAL
  #sweptLast = ''
  /** The time of the latest write by its store's clock. */
  #now: number | undefined

  get hasUses(): boolean {
    return !this.#uses.isEmpty
  }

  used(collection: string, key: string): void {
    this.#uses.add(collection, key)
  }

  /** Plans `tasks`, with the reads before them and a sweep after them if one is due. */
  around(planner: Planner, tasks: readonly Planned[]): unknown[] {
    if (this.hasUses && !tasks[0]?.exclusive) this.#applyUses(planner)
    const results = tasks.map((task) => task.plan(planner))
    let written: string | undefined
    for (const mutation of planner.mutations) {
      if (mutation.type !== 'put') continue
      written = mutation.collection
      this.#sinceSweep += sweepWeight(mutation.entry.size)
    }
    if (written !== undefined && this.#sinceSweep >= SWEEP_INTERVAL) {
      // The collections that nobody writes to any more are swept in turn.
      this.#sweptLast = planner.tables.collectionAfter(this.#sweptLast) ?? ''
      const limit = SWEEP_FACTOR * Math.min(this.#sinceSweep, SWEEP_INTERVAL + results.length * 64)
      this.#sweep(planner, new Set([written, this.#sweptLast]), limit + planner.mutations.length)
    }
    return results
  }

  noteTime(now: number): void {
    this.#now = now
  }

  /** A larger sweep, of every collection, for when a store closes. */
  sweepAll(planner: Planner): void {
    const collections = planner.tables.collections()
    this.#sweep(planner, collections, Math.ceil(20_000 / collections.length))
  }

  #sweep(planner: Planner, collections: Iterable<string>, limit: number): void {
    const now = this.#now
    this.#sinceSweep = 0
    if (now === undefined) return
    for (const collection of collections) planner.expire({ collection, prefix: '', now, limit })
  }

  #applyUses(planner: Planner): void {
    for (const [collection, uses] of this.#uses.take()) {
      for (const [key, hits] of uses) planner.apply({ type: 'use', collection, key, hits })
    }
  }
}
