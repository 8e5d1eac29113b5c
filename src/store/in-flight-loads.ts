/**
 * A load computes a value in order to store it: a memoized function runs, or a request is sent.
 * If its entry is invalidated meanwhile, the value may be out of date and must not be stored.
 *
 * 1. `startLoad` registers the load before the work begins.
 * 2. `load.tags` is set as soon as the entry's tags are known.
 * 3. `commitLoad`, in `writes.ts`, stores the result unless the load has been invalidated.
 * 4. `load.end()` unregisters it, whatever the outcome.
 *
 * This process's writes and removals invalidate loads through `invalidateLoads`. Those of other
 * processes arrive through `Backend.watch`.
 */
import type { Address, Change, Invalidation } from '../backends/backend.js'
import { isReserved } from '../backends/reserved-names.js'

/** One load in flight. */
export class Load<T = unknown> {
  /** What a later caller joins. Without it, the load cannot be joined. */
  shared: T | undefined
  /** `undefined` while the tags depend on the result. Until then, evicting any tag counts. */
  tags: readonly string[] | undefined
  /** The library's own tags, if they are known before the rest. */
  reservedTags: readonly string[] | undefined
  #invalidated = false
  readonly #evictedTags = new Set<string>()

  /** @param end Unregisters the load. Calling it again does nothing. */
  constructor(readonly end: () => void) {}

  /** Whether the result may predate an invalidation, and so must not be stored or shared. */
  get isInvalidated(): boolean {
    if (this.#invalidated) return true
    if (this.#evictedTags.size === 0) return false
    return this.tags?.some((tag) => this.#evictedTags.has(tag)) ?? true
  }

  /** With a `tag`, this takes effect only if the load has that tag. */
  invalidate(tag?: string): void {
    if (tag === undefined) this.#invalidated = true
    else if (!isReserved(tag) || this.reservedTags?.includes(tag) !== false)
      this.#evictedTags.add(tag)
  }
}

/** Starts passing other processes' changes to `listener`. Returns a function that stops. */
type WatchBackend = (listener: (change: Change) => void) => (() => void) | undefined

/** Milliseconds without a new load after which other processes' changes are not worth receiving. */
const IDLE_AFTER = 2000

/** The loads in flight on one backend, by collection and stored key. */
export class InFlightLoads {
  readonly #byCollection = new Map<string, Map<string, Load[]>>()
  readonly #watchBackend: WatchBackend
  #stopWatching: (() => void) | undefined
  #lastStart = 0

  constructor(watchBackend: WatchBackend) {
    this.#watchBackend = watchBackend
  }

  get isEmpty(): boolean {
    return this.#byCollection.size === 0
  }

  /** The latest load of an entry whose result a new caller may share. */
  joinable({ collection, key }: Address): Load | undefined {
    const loads = this.#byCollection.get(collection)?.get(key)
    return loads?.findLast((load) => load.shared && !load.isInvalidated)
  }

  start<T>({ collection, key }: Address): Load<T> {
    // A store that is not loading anything does not pay for watching.
    this.#lastStart = performance.now()
    this.#stopWatching ??= this.#watchBackend((change) => {
      this.invalidate(change)
      // Later, because a backend's listener must not call back into it.
      if (this.#isIdle) queueMicrotask(() => this.#stopIfIdle())
    })
    const byKey = this.#byCollection.get(collection) ?? new Map<string, Load[]>()
    const load: Load<T> = new Load(() => {
      const others = byKey.get(key)?.filter((other) => other !== load) ?? []
      if (others.length > 0) byKey.set(key, others)
      else if (byKey.delete(key) && byKey.size === 0) this.#byCollection.delete(collection)
    })
    this.#byCollection.set(collection, byKey.set(key, [...(byKey.get(key) ?? []), load]))
    return load
  }

  invalidate(change: Change): void {
    // Eviction to make room does not invalidate a load.
    if (change.type === 'expire' || change.type === 'evict') return
    const tag = change.type === 'invalidate' ? change.tag : undefined
    for (const load of this.#affectedBy(change)) load.invalidate(tag)
  }

  get #isIdle(): boolean {
    return this.isEmpty && performance.now() - this.#lastStart > IDLE_AFTER
  }

  #stopIfIdle(): void {
    if (!this.#isIdle) return
    this.#stopWatching?.()
    this.#stopWatching = undefined
  }

  #affectedBy(change: Change): Load[] {
    if (change.type === 'reset') {
      return [...this.#byCollection.values()].flatMap((byKey) => [...byKey.values()].flat())
    }
    const byKey = this.#byCollection.get(change.collection)
    if (!byKey) return []
    if (change.key !== undefined) return byKey.get(change.key) ?? []
    const prefix = (change.type === 'invalidate' && change.prefix) || ''
    return [...byKey].flatMap(([key, loads]) => (key.startsWith(prefix) ? loads : []))
  }
}

/** The part of a `Context` that loads need. */
interface LoadContext {
  readonly session: { readonly loads: InFlightLoads }
  readonly collection: string
  readonly buffered: boolean
  readonly invalidatesLoads: boolean
}

/** Registers a load of the entry under a stored key. Pass `tags` if they are known already. */
export function startLoad<T>(
  { session, collection }: LoadContext,
  stored: string,
  tags?: readonly string[],
): Load<T> {
  const load = session.loads.start<T>({ collection, key: stored })
  load.tags = tags
  return load
}

/** Keeps this process's loads of the selected entries from being stored or joined. */
export function invalidateLoads(
  { session, buffered, invalidatesLoads }: LoadContext,
  { collection, key, prefix, tag }: Omit<Invalidation, 'type'>,
): void {
  // A transaction's writes take effect when it commits.
  if (buffered || !invalidatesLoads) return
  session.loads.invalidate({ type: 'invalidate', collection, key, prefix, tag })
}
