/** Live values: a snapshot of one entry that follows its changes while anybody is subscribed. */
import type { StoredEntry } from '../backends/backend.js'
import { sameBytes } from '../basics/bytes.js'
import { messageOf } from '../basics/errors.js'
import { Listeners } from './events.js'

/** The state of a live value. It stays the same object until something changes. */
export interface Snapshot<T> {
  /** `undefined` until there is one. */
  readonly value: T | undefined
  /** Why the last read or load failed, if it did. */
  readonly error: unknown
  /** Whether the first read, or a run of the memoized function, is in progress. */
  readonly loading: boolean
  /** Whether `value` is known to be out of date. */
  readonly stale: boolean
}

/** A live value. Both functions work without `this`. */
export interface Observable<T> {
  /** Calls `listener` at once and on each change. Returns the function that unsubscribes. */
  subscribe(listener: (snapshot: Snapshot<T>) => void): () => void
  /** The current state. It does not read the store: only subscribing does. */
  getSnapshot(): Snapshot<T>
}

/** The snapshot before the first read. */
export const PENDING: Snapshot<never> = /* @__PURE__ */ Object.freeze({
  value: undefined,
  error: undefined,
  loading: true,
  stale: false,
})

/** The state that the subscribers of one live value share. */
export class LiveValue {
  snapshot: Snapshot<unknown> = PENDING
  /** The entry that `snapshot.value` was decoded from, if any. */
  entry: StoredEntry | undefined
  readonly listeners = new Listeners<Snapshot<unknown>>()
  /** Set while the store is being followed. */
  source: Source | undefined
  report: (error: unknown) => void = console.error

  publish(changes: Partial<Snapshot<unknown>>): void {
    const { snapshot } = this
    const same = ([name, value]: [string, unknown]): boolean =>
      Object.is(Reflect.get(snapshot, name), value)
    if (Object.entries(changes).every(same)) return
    this.snapshot = Object.freeze({ ...snapshot, ...changes })
    this.listeners.call(this.snapshot, this.report)
  }

  /** Whether `entry` holds the same value as the snapshot, which then keeps its identity. */
  shows({ format, value }: StoredEntry): boolean {
    const shown = this.entry?.format === format ? this.entry.value : undefined
    const binary = typeof shown === 'object' && typeof value === 'object'
    return binary ? sameBytes(shown, value) : shown === value
  }

  /** Publishes a value, and notes the entry that it comes from. */
  show(value: unknown, entry?: StoredEntry, { loading = false, stale = false } = {}): void {
    const kept = entry && this.shows(entry) ? this.snapshot.value : value
    this.entry = entry
    this.publish({ value: kept, error: undefined, loading, stale })
  }

  fail(error: unknown): void {
    const { value, error: last, loading } = this.snapshot
    // A read that keeps failing in the same way does not count as a change.
    if (!loading && last !== undefined && messageOf(last) === messageOf(error)) return
    this.publish({ error, loading: false, stale: value !== undefined })
  }
}

/** Keeps a live value up to date. */
export interface Source {
  /** Called when another subscriber arrives. */
  joined?(): void
  stop(): void
}

/** The live values that have subscribers, by key. */
export type Observed = Map<string, { live: LiveValue; observable: Observable<unknown> }>

/** The observable of `key`. While it has subscribers, it is the same object for everybody. */
export function observable(
  observed: Observed,
  key: string,
  connect: (live: LiveValue) => Source,
): Observable<unknown> {
  let own = new LiveValue()
  const self: Observable<unknown> = {
    getSnapshot: () => (observed.get(key)?.live ?? own).snapshot,
    subscribe(listener): () => void {
      const live = observed.get(key)?.live ?? own
      const remove = live.listeners.add(listener)
      own = live
      if (!observed.has(key)) observed.set(key, { live, observable: self })
      // A microtask later, so that subscribing and unsubscribing at once changes nothing. Svelte
      // does that to render on a server, and React's StrictMode does the reverse.
      const update = (arrived: boolean): void =>
        queueMicrotask(() => {
          if (live.listeners.isEmpty) {
            live.source?.stop()
            live.source = undefined
            if (observed.get(key)?.live === live) observed.delete(key)
          } else if (!live.source) live.source = connect(live)
          else if (arrived) live.source.joined?.()
        })
      const unsubscribe = (): void => {
        remove()
        update(false)
      }
      update(true)
      try {
        listener(live.snapshot)
      } catch (error) {
        unsubscribe()
        throw error
      }
      return unsubscribe
    },
  }
  return observed.get(key)?.observable ?? self
}
