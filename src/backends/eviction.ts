/** The rules of limits and eviction that do not depend on how an engine stores its entries. */
import { CacheError } from '../basics/errors.js'
import type { Batch, Limits, Operation, Usage } from './backend.js'

/** A sweep of expired entries is due after this many writes. */
export const SWEEP_INTERVAL = 64
/** A sweep removes up to this many times as many entries, so it outpaces the writes. */
export const SWEEP_FACTOR = 4

/** How many writes an entry of this size counts as: one, and one more for each KiB. */
export const sweepWeight = (size: number): number => 1 + (size >> 10)

export function exceeds({ entries, bytes }: Usage, { maxEntries, maxBytes }: Limits): boolean {
  return entries > maxEntries || bytes > maxBytes
}

/** The limits that a batch's writes are subject to, by collection. */
export function limitsOf({ operations }: Batch): Map<string, Limits> | undefined {
  let limited: Map<string, Limits> | undefined
  for (const operation of operations) {
    if (operation.type !== 'put' || !operation.limits) continue
    limited = (limited ?? new Map()).set(operation.collection, operation.limits)
  }
  return limited
}

/** The last operation of a batch on each key of a collection. */
export function lastOperations({ operations }: Batch, collection: string): Map<string, Operation> {
  return new Map(operations.filter((it) => it.collection === collection).map((it) => [it.key, it]))
}

/**
 * The limits that a collection must be within before `operations` can be applied without evicting.
 * `replaced` has the sizes of the entries that they replace or delete. A limit does not apply to
 * operations that bring the collection no closer to it.
 */
export function limitsBefore(
  limits: Limits,
  operations: Iterable<Operation>,
  replaced: Iterable<{ readonly size: number } | undefined>,
): Limits {
  let entries = 0
  let bytes = 0
  for (const operation of operations) {
    if (operation.type !== 'put') continue
    entries++
    bytes += operation.entry.size
  }
  for (const old of replaced) {
    if (!old) continue
    entries--
    bytes -= old.size
  }
  return {
    maxEntries: entries > 0 ? limits.maxEntries - entries : Infinity,
    maxBytes: bytes > 0 ? limits.maxBytes - bytes : Infinity,
    eviction: 'none',
  }
}

export function collectionFull(collection: string, { maxEntries, maxBytes }: Limits): CacheError {
  return new CacheError(
    'QUOTA',
    `The collection ${JSON.stringify(collection)} is full (maxEntries ${maxEntries}, maxBytes ` +
      `${maxBytes}) and its eviction is 'none'. Delete entries, or choose another policy.`,
  )
}

/** The reads that are not yet recorded for eviction. They are stored with a later write. */
export class PendingReads {
  /** Hits by collection and key, in the order of their last read. */
  #hits = new Map<string, Map<string, number>>()
  readonly #capacity: number

  /** Past `capacity` keys in one collection, the older half are forgotten. */
  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get isEmpty(): boolean {
    return this.#hits.size === 0
  }

  add(collection: string, key: string): void {
    const keys = this.#hits.get(collection) ?? new Map<string, number>()
    const hits = keys.get(key) ?? 0
    keys.delete(key)
    keys.set(key, hits + 1)
    const isFull = keys.size > this.#capacity
    this.#hits.set(collection, isFull ? new Map([...keys].slice(this.#capacity / 2)) : keys)
  }

  take(): Map<string, Map<string, number>> {
    const hits = this.#hits
    this.#hits = new Map()
    return hits
  }
}
