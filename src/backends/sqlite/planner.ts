import type { CacheError } from '../../basics/errors.js'
import {
  type Address,
  type Batch,
  type Committed,
  type Limits,
  NOTHING_EVICTED,
  type Query,
} from '../backend.js'
import { collectionFull, exceeds, lastOperations, limitsBefore, limitsOf } from '../eviction.js'
import type { Mutation, Removal } from './mutation.js'
import { countRows, expiredKeys, scanRows, UNBOUNDED } from './rows.js'
import { damaged } from './storage/header.js'
import type { Tables } from './tables.js'

const NO_KEYS: ReadonlySet<string> = new Set()

/**
 * Decides the outcome of a write (whether its conditions hold, what is evicted), applies that to
 * the tables, and collects the mutations for the log.
 */
export class Planner {
  readonly tables: Tables
  readonly mutations: Mutation[] = []
  /** Whether the tables were changed in a way that only a checkpoint can store. */
  needsCheckpoint = false

  constructor(tables: Tables) {
    this.tables = tables
  }

  apply(mutation: Mutation): void {
    this.tables.apply(mutation)
    this.mutations.push(mutation)
  }

  /** A refusal is returned rather than thrown, since the rest of the record is still valid. */
  commit(batch: Batch): Committed | CacheError | undefined {
    if (!this.#holds(batch)) return undefined
    const limited = limitsOf(batch)
    for (const [collection, limits] of limited ?? []) {
      if (limits.eviction !== 'none') this.#rank(collection, limits)
      else if (!this.#hasRoom(collection, limits, batch)) return collectionFull(collection, limits)
    }

    for (const invalidation of batch.invalidations ?? []) this.apply(invalidation)
    for (const operation of batch.operations) {
      const { type, collection, key } = operation
      if (type === 'put') this.apply(operation)
      else if (!this.#remove('delete', collection, key)) {
        this.apply({ type: 'invalidate', collection, key })
      }
    }
    if (!limited) return NOTHING_EVICTED
    const evicted = [...limited].flatMap(([collection, limits]) => {
      const written = new Set(lastOperations(batch, collection).keys())
      return this.cull(collection, limits, batch.now, written).evicted
    })
    return { evicted }
  }

  purge(query: Query): string[] {
    const keys = scanRows(this.tables.db, query, false, undefined, UNBOUNDED).map(({ key }) => key)
    for (const key of keys) this.#removeFound('delete', query.collection, key)
    return keys
  }

  expire(query: Query): number {
    if (!this.tables.mayHaveExpired(query.collection, query.now)) return 0
    const keys = expiredKeys(this.tables.db, query)
    for (const key of keys) this.#removeFound('expire', query.collection, key)
    return keys.length
  }

  /** Removes as few as possible: expired entries, then by rank, and last those just `written`. */
  cull(
    collection: string,
    limits: Limits,
    now: number,
    written = NO_KEYS,
  ): Committed & { expired: number } {
    const totals = this.tables.totals(collection)
    const over = (): boolean => exceeds(totals, limits)
    const evicted: Address[] = []
    let expired = 0
    while (over() && this.expire({ collection, prefix: '', now, limit: 1 }) > 0) expired++
    if (limits.eviction === 'none' || !over()) return { evicted, expired }
    this.#rank(collection, limits)
    for (const spared of [written, NO_KEYS]) {
      if (!over()) break
      for (const key of this.#victims(collection, limits, spared)) {
        this.#removeFound('evict', collection, key)
        evicted.push({ collection, key })
      }
    }
    return { evicted, expired }
  }

  #victims(collection: string, limits: Limits, spared: ReadonlySet<string>): string[] {
    let { entries, bytes } = this.tables.totals(collection)
    const keys: string[] = []
    this.tables.db
      .sql(
        'SELECT key, size FROM ranks CROSS JOIN entries USING (id) ' +
          'WHERE ranks.collection = ? ORDER BY hits, tick',
      )
      .each([collection], (row) => {
        const key = row.text(0)
        if (spared.has(key)) return true
        keys.push(key)
        entries--
        bytes -= row.number(1)
        return exceeds({ entries, bytes }, limits)
      })
    return keys
  }

  #holds({ checks, listings, guard }: Batch): boolean {
    for (const { collection, key, stamp } of checks ?? []) {
      if ((this.tables.head(collection, key)?.stamp ?? null) !== stamp) return false
    }
    for (const { query, count } of listings ?? []) {
      if (countRows(this.tables.db, query) !== count) return false
    }
    return guard?.() ?? true
  }

  #remove(type: Removal['type'], collection: string, key: string): boolean {
    const old = this.tables.remove(collection, key)
    if (old) this.mutations.push({ type, collection, key, tags: old.tags })
    return old !== undefined
  }

  /** For a key that an index has just returned. Continuing without it could loop for ever. */
  #removeFound(type: Removal['type'], collection: string, key: string): void {
    if (!this.#remove(type, collection, key)) throw damaged('its indexes disagree')
  }

  #rank(collection: string, { eviction: policy }: Limits): void {
    if (this.tables.totals(collection).policy === policy) return
    this.apply({ type: 'rank', collection, policy })
  }

  /** Whether `batch` fits without evicting, once expired entries are removed. */
  #hasRoom(collection: string, limits: Limits, batch: Batch): boolean {
    const operations = lastOperations(batch, collection)
    const totals = this.tables.totals(collection)
    const replaced = [...operations.keys()].map((key) => this.tables.head(collection, key))
    const before = limitsBefore(limits, operations.values(), replaced)
    const match = (key: string): boolean => !operations.has(key)
    while (exceeds(totals, before)) {
      if (!this.expire({ collection, prefix: '', now: batch.now, limit: 1, match })) return false
    }
    return true
  }
}
