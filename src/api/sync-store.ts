import type { AnyFunction } from '../basics/arguments.js'
import { memoizeSync } from '../memoize/memoize.js'
import type { MemoizeOptions } from '../memoize/options.js'
import type { GenericSignature, MemoizedSync } from '../memoize/types.js'
import type { Context } from '../store/context.js'
import type { NoKeys } from '../store/entries.js'
import type { Filter } from '../store/filter.js'
import * as listings from '../store/listings.js'
import type { Entry, GetOptions, KeyOptions, ReadOptions } from '../store/reads.js'
import * as reads from '../store/reads.js'
import * as removals from '../store/removals.js'
import type { Pairs, SetManyOptions, SetOptions } from '../store/writes.js'
import * as writes from '../store/writes.js'
import type { Schema, SchemaOutput } from '../values/schema.js'

/**
 * A store's synchronous calls. In a browser, writes are stored in order right afterwards, and a
 * failure rejects `flush()` and goes to the `error` event.
 */
export class SyncStore<V = unknown, K = NoKeys, W = unknown> {
  readonly #context: Context

  /** @internal */
  constructor(context: Context) {
    this.#context = context
  }

  get #open(): Context {
    this.#context.calls.check()
    return this.#context
  }

  get<S extends Schema, D = undefined>(
    key: string,
    options: GetOptions<D, S> & { schema: S },
  ): SchemaOutput<S> | D
  get<Key extends keyof K, D = undefined>(key: Key, options?: GetOptions<D>): K[Key] | D
  get<T = V>(key: string, options: GetOptions & { default: NoInfer<T> }): T
  get<T = V, D = undefined>(key: string, options?: GetOptions<D>): T | D
  get(key: string, options?: GetOptions): unknown {
    return reads.get(this.#open, key, options)
  }

  entry<T = V>(key: string, options?: ReadOptions<Schema<T>>): Entry<T> | undefined {
    return reads.entry(this.#open, key, options) as Entry<T> | undefined
  }

  has(key: string, options?: KeyOptions): boolean {
    return reads.has(this.#open, key, options) as boolean
  }

  getMany<T = V>(keys: Iterable<string>, options?: ReadOptions<Schema<T>>): Map<string, T> {
    return reads.getMany(this.#open, keys, options) as Map<string, T>
  }

  set(key: string, value: W, options?: SetOptions): void {
    writes.set(this.#open, key, value, options)
  }

  setMany(entries: Pairs<W>, options?: SetManyOptions): void {
    writes.setMany(this.#open, entries, options)
  }

  delete(key: string, options?: KeyOptions): boolean {
    return removals.remove(this.#open, key, options) as boolean
  }

  clear(): number
  clear(filter?: unknown): number {
    return removals.clear(this.#open, filter) as number
  }

  keys(filter?: Filter): string[] {
    return listings.keys(this.#open, filter) as string[]
  }

  values<T = V>(filter?: Filter): T[] {
    return listings.values(this.#open, filter) as T[]
  }

  entries<T = V>(filter?: Filter): Array<[string, T]> {
    return listings.entries(this.#open, filter) as Array<[string, T]>
  }

  count(filter?: Filter): number {
    return listings.count(this.#open, filter) as number
  }

  /** Caches a synchronous function, which stays synchronous. */
  memoize<F extends AnyFunction>(
    fn: F,
    options?: MemoizeOptions<F>,
  ): GenericSignature<F> & MemoizedSync<F> {
    return memoizeSync(this.#open, fn, options) as GenericSignature<F> & MemoizedSync<F>
  }
}
