import type { Backend, Limits } from '../backends/backend.js'
import { need } from '../backends/capabilities.js'
import { formatSystemName, isReserved } from '../backends/reserved-names.js'
import type { Awaitable } from '../basics/awaitable.js'
import { CacheError, invalid } from '../basics/errors.js'
import { toMilliseconds } from '../basics/time.js'
import type { CallTracker } from './call-tracker.js'
import { Events, type KeyEventName } from './events.js'
import { Keyspace } from './keyspace.js'
import type { Session } from './session.js'
import type { CollectionOptions } from './settings.js'

/** Everything that an operation needs. A store, its sync view and a transaction each have one. */
export interface Context {
  readonly session: Session
  /** Where reads and writes go: the session's backend, its sync view, or a transaction's buffer. */
  readonly backend: Backend
  readonly mode: 'async' | 'sync'
  /** Whether writes are buffered, to be committed together later. */
  readonly buffered: boolean
  /** Whether writes invalidate loads in flight. False for a load's own result. */
  readonly invalidatesLoads: boolean
  readonly calls: CallTracker
  readonly collection: string
  readonly options: CollectionOptions
  readonly keys: Keyspace
  /** The default lifetime in milliseconds. */
  readonly ttl: number
  readonly limits: Limits | undefined
  readonly now: () => number
  readonly events: Events
  readonly emit: (name: KeyEventName, key: string) => void
}

export function createContext(
  session: Session,
  collection: string,
  options: CollectionOptions,
): Context {
  const { maxBytes = Infinity, maxEntries = Infinity, eviction = 'lru', clock } = options
  const limited = maxBytes < Infinity || maxEntries < Infinity
  if (limited) session.require('limits', 'maxBytes or maxEntries')
  const events = new Events(collection, session.errors)
  const reads = isReserved(collection) ? { hit: 0, miss: 0 } : session.reads
  return {
    session,
    backend: session.backend,
    mode: 'async',
    buffered: false,
    invalidatesLoads: true,
    calls: session.calls,
    collection,
    options,
    keys: new Keyspace(options.prefix, options.version, options.makeKey),
    ttl: toMilliseconds(options.ttl ?? null, 'ttl'),
    limits: limited ? { maxBytes, maxEntries, eviction } : undefined,
    now: clock ? () => readClock(clock) : () => Date.now(),
    events,
    emit(name, key): void {
      if (name === 'hit' || name === 'miss') reads[name]++
      events.emit(name, key)
    },
  }
}

function readClock(clock: () => number): number {
  const now = clock()
  if (!Number.isFinite(now)) throw invalid('The result of clock', 'epoch milliseconds', now)
  return now
}

export function syncContext(context: Context): Context {
  if (!context.session.isOpen) {
    throw new CacheError(
      'UNAVAILABLE',
      'store.sync needs an open store. Await store.ready() first.',
    )
  }
  need(context.backend, 'sync', 'store.sync')
  return { ...context, backend: context.backend.sync as Backend, mode: 'sync' }
}

/**
 * A collection of the library's own, for one structure or lock of the store. It has the store's
 * clock and codec, and none of its expiry, limits or schemas.
 */
export function privateContext(context: Context, kind: string, name: string): Context {
  const { codec, clock } = context.options
  const { session, collection, keys } = context
  const own = formatSystemName({ kind, collection, prefix: keys.prefix, name })
  return createContext(session, own, { codec, clock })
}

/** Makes a call through the tracker, synchronously or with a promise as the context requires. */
export function admit<T>(context: Context, call: () => Awaitable<T>): Awaitable<T> {
  if (context.mode === 'async') return context.calls.run<T>(call)
  context.calls.check()
  return call()
}

export function needWritable({ session }: Context): void {
  if (!session.readOnly) return
  throw new CacheError(
    'UNSUPPORTED',
    'The store was opened with readOnly, so it cannot be changed.',
  )
}

const contexts = new WeakMap<object, Context>()

export function register(store: object, context: Context): void {
  contexts.set(store, context)
}

/** Lets higher layers reach the context of a `Store`, which the public interface hides. */
export function contextOf(store: object): Context {
  const context = contexts.get(store)
  if (!context) throw invalid('store', 'a Store, from createStore() or await open()', store)
  return context
}
