/// <reference lib="esnext.disposable" preserve="true" />
import { type AnyFunction, aFunction, checkOptions, defined, oneOf } from '../basics/arguments.js'
import { asyncDispose } from '../basics/dispose.js'
import type { CacheError } from '../basics/errors.js'
import { getOrSet, memoizeAsync } from '../memoize/memoize.js'
import type { GetOrSetOptions, MemoizeOptions } from '../memoize/options.js'
import type { GenericAsyncSignature, Memoized } from '../memoize/types.js'
import { type Context, createContext, syncContext } from '../store/context.js'
import { copyOptions } from '../store/deferred-values.js'
import { Entries, type NoKeys } from '../store/entries.js'
import type { KeyEvent, KeyEventName } from '../store/events.js'
import type { Stats } from '../store/maintenance.js'
import * as maintenance from '../store/maintenance.js'
import type { Observable } from '../store/observable.js'
import { observeEntry } from '../store/observe.js'
import type { KeyOptions } from '../store/reads.js'
import { cull, expire } from '../store/removals.js'
import {
  aCollectionName,
  COLLECTION_RULES,
  type CollectionOptions,
  type Schemas,
} from '../store/settings.js'
import { type ByteSource, getStream, setStream } from '../store/streams.js'
import { transact } from '../store/transactions/transact.js'
import { type WatchEvent, type WatchFilter, watch } from '../store/watch.js'
import type { SetOptions } from '../store/writes.js'
import type { Schema, SchemaOutput } from '../values/schema.js'
import { SyncStore } from './sync-store.js'

/** What `transact` passes to its callback. */
export type Transaction<V = unknown, K = NoKeys, W = unknown> = Entries<V, K, W>

/** The store that has the schema `S`, and the schemas `K` for single keys. */
export type StoreOf<S, K> = Store<SchemaOutput<S>, { [Key in keyof K]: SchemaOutput<K[Key]> }>

const anEvent = oneOf('hit', 'miss', 'set', 'delete', 'evict', 'error')

/** One collection of an opened cache. Get one from `createStore` or `open`. */
export class Store<V = unknown, K = NoKeys, W = unknown>
  extends Entries<V, K, W>
  implements AsyncDisposable
{
  readonly #context: Context
  /** The stores that `collection` returns when it is called without options, including this one. */
  readonly #siblings: Map<string, unknown>
  #sync: SyncStore<V, K, W> | undefined

  /** @internal */
  constructor(context: Context, siblings = new Map<string, unknown>()) {
    super(context)
    this.#context = context
    this.#siblings = siblings.set(context.collection, this)
  }

  /** Opens a store from `createStore` if it is not open yet, and resolves to the store. */
  async ready(): Promise<this> {
    await this.#context.session.ready()
    return this
  }

  /** The synchronous view of this store, on the SQLite backends. */
  get sync(): SyncStore<V, K, W> {
    this.#sync ??= new SyncStore(syncContext(this.#context))
    return this.#sync
  }

  /**
   * Returns another collection on the same backend, with this store's options except its schemas.
   * Closing any collection closes them all.
   */
  collection<S extends Schema = Schema, Keys extends Schemas = NoKeys>(
    name: string,
    options?: CollectionOptions<S, Keys>,
  ): Store<SchemaOutput<S>, { [Key in keyof Keys]: SchemaOutput<Keys[Key]> }>
  /**
   * Returns a collection whose reads and writes have the type `T`. Only the compiler checks it.
   *
   * @example
   * const users = cache.collection<User>('users')
   */
  collection<T>(name: string, options?: CollectionOptions<Schema<T>>): Store<T, NoKeys, T>
  collection(name: string, options?: CollectionOptions): unknown {
    const { calls, session, options: inherited } = this.#context
    calls.check()
    aCollectionName(name, 'The name of a collection')
    checkOptions(options, COLLECTION_RULES, 'collection')
    const siblings = options ? undefined : this.#siblings
    const merged = { ...inherited, schema: undefined, schemas: undefined, ...defined(options) }
    return siblings?.get(name) ?? new Store(createContext(session, name, merged), siblings)
  }

  /** Returns the names of the collections that have live entries. */
  collections(): Promise<string[]> {
    return this.#context.calls.run(() => maintenance.collections(this.#context))
  }

  /**
   * Caches the results of `fn` by its arguments.
   *
   * @example
   * const getUser = cache.memoize(fetchUser, { name: 'user', ttl: '10m' })
   * await getUser(42)
   */
  memoize<F extends AnyFunction>(
    fn: F,
    options?: MemoizeOptions<F>,
  ): GenericAsyncSignature<F> & Memoized<F> {
    this.#context.calls.check()
    return memoizeAsync(this.#context, fn, options) as GenericAsyncSignature<F> & Memoized<F>
  }

  /** Returns the value of `key`. On a miss, calls `load`, and stores and returns its result. */
  getOrSet<T extends W = V & W>(
    key: string,
    load: () => T | PromiseLike<T>,
    options?: GetOrSetOptions<T>,
  ): Promise<T> {
    const copy = copyOptions(options) as GetOrSetOptions<unknown>
    return getOrSet(this.#context, key, load, copy) as Promise<T>
  }

  /**
   * Commits everything that `work` writes to `tx`, or nothing if it throws. After a conflict `work`
   * runs again, so it should have no side effects.
   *
   * @example
   * await cache.transact(async (tx) => {
   *   await tx.decr('ada', 10)
   *   await tx.incr('alan', 10)
   * })
   */
  transact<T>(work: (tx: Transaction<V, K, W>) => T | PromiseLike<T>): Promise<T> {
    return this.#context.calls.run(() => {
      aFunction(work, 'The argument of transact')
      return transact(this.#context, (context) => work(new Entries(context)))
    })
  }

  /**
   * Stores the bytes of a blob or a stream. A `File`, or a `Blob` that has a type, keeps its class
   * when it is read with `get`. Anything else is read as a `Uint8Array`.
   */
  setStream(key: string, source: ByteSource, options?: SetOptions): Promise<void> {
    return setStream(this.#context, key, source, copyOptions(options))
  }

  getStream(key: string, options?: KeyOptions): Promise<ReadableStream<Uint8Array> | undefined> {
    const copy = copyOptions(options)
    return this.#context.calls.run(() => getStream(this.#context, key, copy))
  }

  /** Listens to this store's own calls. Returns a function that unsubscribes. */
  on(event: KeyEventName, listener: (event: KeyEvent) => void): () => void
  /** Listens to errors that no call is waiting for. Returns a function that unsubscribes. */
  on(event: 'error', listener: (error: CacheError) => void): () => void
  on(event: KeyEventName | 'error', listener: (event: never) => void): () => void {
    anEvent(event, 'The event')
    const { session, events } = this.#context
    if (event === 'error') return session.errors.listen(listener as (error: CacheError) => void)
    return events.listen(event, listener as (event: KeyEvent) => void)
  }

  /** Reports changes by any process or tab. Returns a function that unsubscribes. */
  watch(filter: WatchFilter | undefined, listener: (event: WatchEvent) => void): () => void {
    return watch(this.#context, copyOptions(filter), listener)
  }

  /**
   * Returns the value of `key` as a live value, which follows changes by any process or tab.
   *
   * @example
   * const unsubscribe = cache.observe('theme').subscribe(({ value }) => console.log(value))
   */
  observe<Key extends keyof K>(key: Key): Observable<K[Key]>
  observe<T = V>(key: string): Observable<T>
  observe(key: string): Observable<unknown> {
    return observeEntry(this.#context, key)
  }

  /** Removes expired entries now, and returns their number. Writes also remove them over time. */
  expire(): Promise<number> {
    return this.#context.calls.run(() => expire(this.#context))
  }

  /** Removes expired entries, evicts down to the limits, and returns the number removed. */
  cull(): Promise<number> {
    return this.#context.calls.run(() => cull(this.#context))
  }

  /** Returns the store's statistics. `reset` sets the counters to zero after reading them. */
  stats(options?: { reset?: boolean }): Promise<Stats> {
    const copy = copyOptions(options)
    return this.#context.calls.run(() => maintenance.stats(this.#context, copy))
  }

  /** Returns the size of the whole store in its storage, in bytes. */
  volume(): Promise<number> {
    return this.#context.calls.run(() => maintenance.volume(this.#context))
  }

  /**
   * Reads the whole store and returns its problems. `fix` repairs them, keeping what can be read.
   */
  check(options?: { fix?: boolean }): Promise<string[]> {
    const copy = copyOptions(options)
    return this.#context.calls.run(() => maintenance.check(this.#context, copy))
  }

  /** Frees unused space. */
  compact(): Promise<void> {
    return this.#context.calls.run(() => maintenance.compact(this.#context))
  }

  /**
   * Returns all collections as one SQLite file, which `open` and `restore` accept in any runtime.
   */
  snapshot(): Promise<Uint8Array> {
    return this.#context.calls.run(() => maintenance.snapshot(this.#context))
  }

  /** Replaces all collections with those of a snapshot. A damaged one changes nothing. */
  restore(snapshot: Uint8Array | ArrayBuffer): Promise<void> {
    return this.#context.calls.run(() => maintenance.restore(this.#context, snapshot))
  }

  /** Resolves when the writes made so far are stored, including those of `sync`. */
  flush(): Promise<void> {
    return this.#context.session.flush()
  }

  /** Finishes pending writes and releases the storage. Calling it again does nothing. */
  close(): Promise<void> {
    return this.#context.session.close()
  }

  declare [Symbol.asyncDispose]: () => Promise<void>
}

Object.defineProperty(Store.prototype, asyncDispose, {
  configurable: true,
  value(this: Store): Promise<void> {
    return this.close()
  },
})
