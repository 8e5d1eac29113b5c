import type { Address, Change } from '../backends/backend.js'

/** A load that is under way. */
export class Flight<T = unknown> {
  /** What later callers wait for. Absent while the load has not returned to the event loop. */
  result: Promise<T> | undefined
  /** Its tags, or `undefined` while they depend on a result that is yet to come. */
  tags: readonly string[] | undefined
  #cancelled = false
  readonly #evictedTags = new Set<string>()

  constructor(readonly address: Address) {}

  /** Whether the result may be from before an invalidation, and so must not be kept or shared. */
  get isOvertaken(): boolean {
    if (this.#cancelled) return true
    if (this.#evictedTags.size === 0) return false
    return this.tags?.some((tag) => this.#evictedTags.has(tag)) ?? true
  }

  overtake(tag?: string): void {
    if (tag === undefined) this.#cancelled = true
    else this.#evictedTags.add(tag)
  }
}

/** The loads under way on one backend, so that callers can share them and invalidations beat them. */
export class InFlightLoads {
  readonly #byCollection = new Map<string, Map<string, Flight[]>>()

  get isEmpty(): boolean {
    return this.#byCollection.size === 0
  }

  joinable({ collection, key }: Address): Flight | undefined {
    const flights = this.#byCollection.get(collection)?.get(key)
    return flights?.findLast((flight) => flight.result && !flight.isOvertaken)
  }

  start<T>(address: Address): Flight<T> {
    const flight = new Flight<T>(address)
    const byKey = this.#byCollection.get(address.collection) ?? new Map<string, Flight[]>()
    byKey.set(address.key, [...(byKey.get(address.key) ?? []), flight])
    this.#byCollection.set(address.collection, byKey)
    return flight
  }

  end(flight: Flight): void {
    const { collection, key } = flight.address
    const byKey = this.#byCollection.get(collection)
    const others = byKey?.get(key)?.filter((other) => other !== flight) ?? []
    if (others.length > 0) byKey?.set(key, others)
    else byKey?.delete(key)
    if (byKey?.size === 0) this.#byCollection.delete(collection)
  }

  notice(change: Change): void {
    // Making room is no reason to distrust a load.
    if (change.type === 'expire' || change.type === 'evict') return
    const tag = change.type === 'invalidate' ? change.tag : undefined
    for (const flight of this.#affectedBy(change)) flight.overtake(tag)
  }

  #affectedBy(change: Change): Flight[] {
    if (change.type === 'reset') {
      return [...this.#byCollection.values()].flatMap((byKey) => [...byKey.values()].flat())
    }
    const byKey = this.#byCollection.get(change.collection)
    if (!byKey) return []
    if (change.key !== undefined) return byKey.get(change.key) ?? []
    const prefix = (change.type === 'invalidate' && change.prefix) || ''
    return [...byKey].flatMap(([key, flights]) => (key.startsWith(prefix) ? flights : []))
  }
}
