import type { Awaitable } from '../basics/awaitable.js'
import type { Schema, SchemaOutput } from '../values/schema.js'
import { type Context, register } from './context.js'
import {
  copyOptions,
  snapshotKeys,
  snapshotOptions,
  snapshotPairs,
  snapshotValue,
} from './deferred-values.js'
import type { Filter } from './filter.js'
import * as listings from './listings.js'
import type { Entry, GetOptions, KeyOptions, ReadOptions } from './reads.js'
import * as reads from './reads.js'
import * as removals from './removals.js'
import type { CounterOptions } from './updates.js'
import * as updates from './updates.js'
import type { ExpiryOptions, Pairs, SetManyOptions, SetOptions } from './writes.js'
import * as writes from './writes.js'

/**
 * The types of the keys that `schemas` names, when it names none. The indexing makes TypeScript
 * forget this alias, which an app's declarations could not import.
 */
export type NoKeys = [Record<never, never>][0]

/**
 * The reads and writes that a store and a transaction have in common. `V` is the type of the
 * values that are read, `K` has the types of single keys, and `W` is the type that writes accept.
 */
export class Entries<V = unknown, K = NoKeys, W = unknown> {
  readonly #context: Context

  /** @internal */
  constructor(context: Context) {
    this.#context = context
    register(this, context)
  }

  /**
   * Returns the value, or `default` on a miss, or else `undefined`.
   *
   * @example
   * const theme = await cache.get('theme', { default: 'light' })
   * const price = await cache.get('price', { schema: Number })
   */
  get<S extends Schema, D = undefined>(
    key: string,
    options: GetOptions<D, S> & { schema: S },
  ): Promise<SchemaOutput<S> | D>
  get<Key extends keyof K, D = undefined>(key: Key, options?: GetOptions<D>): Promise<K[Key] | D>
  get<T = V>(key: string, options: GetOptions & { default: NoInfer<T> }): Promise<T>
  get<T = V, D = undefined>(key: string, options?: GetOptions<D>): Promise<T | D>
  get(key: string, options?: GetOptions): Promise<unknown> {
    const copy = copyOptions(options)
    return this.#context.calls.run(() => reads.get(this.#context, key, copy))
  }

  /** Returns the value with its expiry, tags and size. Only a miss returns `undefined`. */
  entry<T = V>(key: string, options?: ReadOptions<Schema<T>>): Promise<Entry<T> | undefined> {
    return this.#run(options, (it) => reads.entry(this.#context, key, it))
  }

  has(key: string, options?: KeyOptions): Promise<boolean> {
    return this.#run(options, (it) => reads.has(this.#context, key, it))
  }

  /** Returns the entries that were found, in the order of `keys`. */
  getMany<T = V>(
    keys: Iterable<string>,
    options?: ReadOptions<Schema<T>>,
  ): Promise<Map<string, T>> {
    const copy = snapshotKeys(this.#context, keys)
    return this.#run(options, (it) => reads.getMany(this.#context, copy, it))
  }

  /**
   * Stores a copy of `value`. This store sees it at once; the promise resolves when it is stored.
   *
   * @example
   * await cache.set('user:1', user, { ttl: '1h', tags: ['users'] })
   */
  set(key: string, value: W, options?: SetOptions): Promise<void> {
    const copy = snapshotValue(this.#context, value)
    const settings = snapshotOptions(this.#context, options)
    return this.#context.calls.run(() => writes.set(this.#context, key, copy, settings))
  }

  /** Stores the entries atomically. */
  setMany(entries: Pairs<W>, options?: SetManyOptions): Promise<void> {
    const copy = snapshotPairs(this.#context, entries)
    return this.#run(options, (it) => writes.setMany(this.#context, copy, it))
  }

  /** Stores the value unless the key has a live entry, and returns whether it did. */
  add(key: string, value: W, options?: SetOptions): Promise<boolean> {
    const copy = snapshotValue(this.#context, value)
    return this.#run(options, (it) => updates.add(this.#context, key, copy, it))
  }

  /** Sets a live entry's expiry, and returns whether there was an entry. */
  touch(key: string, options?: ExpiryOptions): Promise<boolean> {
    return this.#run(options, (it) => updates.touch(this.#context, key, it))
  }

  /** Removes the entry and returns its value. Of concurrent callers, only one receives it. */
  pop<S extends Schema, D = undefined>(
    key: string,
    options: GetOptions<D, S> & { schema: S },
  ): Promise<SchemaOutput<S> | D>
  pop<T = V>(key: string, options: GetOptions & { default: NoInfer<T> }): Promise<T>
  pop<T = V, D = undefined>(key: string, options?: GetOptions<D>): Promise<T | D>
  pop(key: string, options?: GetOptions): Promise<unknown> {
    return this.#run(options, (it) => updates.pop(this.#context, key, it))
  }

  /** Adds to a number and returns the sum. Expiry and tags apply only if this creates the entry. */
  incr(key: string, by?: number, options?: CounterOptions): Promise<number> {
    return this.#run(options, (it) => updates.count(this.#context, key, 1, by, it))
  }

  decr(key: string, by?: number, options?: CounterOptions): Promise<number> {
    return this.#run(options, (it) => updates.count(this.#context, key, -1, by, it))
  }

  /** Moves an entry to a later version, and returns that version. */
  incrVersion(key: string, by?: number, options?: KeyOptions): Promise<number> {
    return this.#run(options, (it) => updates.moveVersion(this.#context, key, 1, by, it))
  }

  decrVersion(key: string, by?: number, options?: KeyOptions): Promise<number> {
    return this.#run(options, (it) => updates.moveVersion(this.#context, key, -1, by, it))
  }

  /** Removes the entry, and returns whether there was a live one. */
  delete(key: string, options?: KeyOptions): Promise<boolean> {
    return this.#run(options, (it) => removals.remove(this.#context, key, it))
  }

  /** Removes the entries, and returns the number of live ones removed. */
  deleteMany(keys: Iterable<string>, options?: KeyOptions): Promise<number> {
    const copy = snapshotKeys(this.#context, keys)
    return this.#run(options, (it) => removals.removeMany(this.#context, copy, it))
  }

  deleteWhere(filter: Filter): Promise<number> {
    return this.#run(filter, (it) => removals.removeWhere(this.#context, it))
  }

  /** Removes the entries that have `tag`, in every version, and returns their number. */
  evict(tag: string): Promise<number> {
    return this.#context.calls.run(() => removals.evict(this.#context, tag))
  }

  /**
   * Removes the entries of this collection and prefix, in every version, and returns their number.
   */
  clear(): Promise<number>
  clear(filter?: unknown): Promise<number> {
    return this.#context.calls.run(() => removals.clear(this.#context, filter))
  }

  /** Returns the keys in code point order. */
  keys(filter?: Filter): Promise<string[]> {
    return this.#run(filter, (it) => listings.keys(this.#context, it))
  }

  values<T = V>(filter?: Filter): Promise<T[]> {
    return this.#run(filter, (it) => listings.values(this.#context, it))
  }

  entries<T = V>(filter?: Filter): Promise<Array<[string, T]>> {
    return this.#run(filter, (it) => listings.entries(this.#context, it))
  }

  count(filter?: Filter): Promise<number> {
    return this.#run(filter, (it) => listings.count(this.#context, it))
  }

  /**
   * Streams entries in key order, reading values a page at a time. The store may be changed
   * meanwhile. Keys that are added after the iteration starts are left out.
   */
  scan<T = V>(filter?: Filter): AsyncGenerator<[string, T]> {
    return listings.scan(this.#context, copyOptions(filter)) as AsyncGenerator<[string, T]>
  }

  [Symbol.asyncIterator](): AsyncGenerator<[string, V]> {
    return this.scan()
  }

  #run<T, O>(options: O, call: (options: O) => Awaitable<unknown>): Promise<T> {
    const copy = copyOptions(options)
    return this.#context.calls.run(() => call(copy))
  }
}
