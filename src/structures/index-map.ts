import type { Row } from '../backends/backend.js'
import {
  type AnyFunction,
  aBoolean,
  anything,
  aString,
  checkOptions,
  integerFrom,
  oneOf,
  type Rules,
} from '../basics/arguments.js'
import { memoizeAsync } from '../memoize/memoize.js'
import type { MemoizeOptions } from '../memoize/options.js'
import type { GenericAsyncSignature, Memoized } from '../memoize/types.js'
import { needWritable } from '../store/context.js'
import { streamRows } from '../store/listings.js'
import { type AnyEntries, refuseInTransaction } from '../store/system-collection.js'
import { listPairs, type Pairs } from '../store/writes.js'
import { fingerprint } from './comparing.js'
import { queueEnd, queueNext } from './index-queues.js'
import { resultsContext, stopLoads } from './index-results.js'
import type { IndexHeader, Mapping, Pair } from './mapping.js'
import * as mappings from './mapping.js'
import { KEYS, usersKey } from './mapping.js'
import { type Kind, StructureStore } from './structure-store.js'

/** The options of `new Index`. If one differs from the stored one, calls throw. */
export interface IndexOptions {
  /** By code point of the key (the default), or by insertion. It is stored with the index. */
  order?: 'key' | 'insertion' | undefined
}

/** Which pairs a listing returns: at most `limit`, and from the back if `reverse`. */
export interface IndexRange {
  reverse?: boolean | undefined
  limit?: number | undefined
}

/** Which end of the index's order a call works at. */
export interface IndexEnd {
  side?: 'front' | 'back' | undefined
}

/** Which queue `push` or `pull` works on, and at which end. */
export interface IndexQueue extends IndexEnd {
  /** Which of the index's queues. Its keys are the prefix, a hyphen and a number. */
  prefix?: string | undefined
}

/** What an index's `transact` passes to its callback. */
export type IndexTransaction<T = unknown> = Omit<Index<T>, 'memoize'>

/** Items of an index never expire, so the options about time do not apply. */
const MEMOIZE_OPTIONS = [
  'name',
  'key',
  'cacheKey',
  'version',
  'shouldCache',
  'schema',
  'lock',
  'timeout',
  'onUnserializable',
] as const

const INDEX: Kind<IndexHeader> = {
  name: 'Index',
  empty: { order: 'key', size: 0, next: 0 },
  cure: 'Leave the option out, or copy the entries to an index of another name.',
}

const END_RULES: Rules = { side: oneOf('front', 'back') }
const QUEUE_RULES: Rules = { ...END_RULES, prefix: aString }
const RANGE_RULES: Rules = { reverse: aBoolean, limit: integerFrom(0) }

/**
 * An ordered map from strings to values, shared by all processes and tabs. Each call is atomic.
 *
 * @example
 * const pages = new Index<string>(cache, 'pages', { order: 'insertion' })
 * await pages.set(url, html)
 * const oldest = await pages.popItem({ side: 'front' })
 */
export class Index<T = unknown> implements AsyncIterable<[string, T]> {
  readonly #storage: StructureStore<IndexHeader>

  /** `store` may be a transaction, to change several structures and entries together. */
  constructor(store: AnyEntries, name: string, options?: IndexOptions)
  /** @internal The view that `transact` passes to its callback. */
  constructor(storage: StructureStore<IndexHeader>)
  constructor(store: AnyEntries | StructureStore<IndexHeader>, name = '', options?: IndexOptions) {
    checkOptions(options, { order: oneOf('key', 'insertion') }, 'Index')
    this.#storage =
      store instanceof StructureStore
        ? store
        : StructureStore.of(store, INDEX, name, { order: options?.order })
    this.#storage.context.session.require('listing', 'Index')
  }

  /** Returns the value, or `default` if the key is missing, or else `undefined`. */
  async get<D = undefined>(key: string, options?: { default?: D }): Promise<T | D> {
    checkOptions(options, { default: anything }, 'get')
    const item = await this.#storage.run((mapping) => mapping.get(KEYS.encode(key)))
    return item ? this.#storage.decode<T>(item, key) : (options?.default as D)
  }

  /** Returns whether the key exists, even if its value is `undefined`. */
  has(key: string): Promise<boolean> {
    return this.#storage.run(async (mapping) => (await mapping.get(KEYS.encode(key))) !== undefined)
  }

  /** Stores a value. An existing key keeps its position. */
  set(key: string, value: T): Promise<void> {
    return this.update([[key, value]])
  }

  /** Stores the pairs atomically. */
  async update(pairs: Pairs<T>): Promise<void> {
    const items = listPairs(pairs).map(
      ([key, value]) => [KEYS.encode(key), this.#storage.encode(value)] as const,
    )
    return this.#storage.run(async (mapping) => {
      for (const [key, item] of items) await mappings.store(mapping, key, await item)
    })
  }

  /** Stores `value` if `key` is missing, and returns the key's value. */
  async setDefault(key: string, value: T): Promise<T> {
    const stored = KEYS.encode(key)
    const item = this.#storage.encode(value)
    const found = await this.#storage.run(async (mapping) => {
      const old = await mapping.get(stored)
      if (!old) await mappings.store(mapping, stored, await item)
      return old
    })
    return found ? this.#storage.decode<T>(found, key) : value
  }

  /** Removes the key, and returns whether it existed. */
  async delete(key: string): Promise<boolean> {
    return (await this.#storage.run((it) => mappings.discard(it, KEYS.encode(key)))) !== undefined
  }

  /**
   * Removes the key and returns its value, or `default`. Only one concurrent caller receives it.
   */
  async pop<D = undefined>(key: string, options?: { default?: D }): Promise<T | D> {
    checkOptions(options, { default: anything }, 'pop')
    const pair = await this.#storage.run((mapping) => this.#take(mapping, KEYS.encode(key)))
    return pair ? pair[1] : (options?.default as D)
  }

  /** Returns the pair at the back, or at the given side. */
  async peekItem(options?: IndexEnd): Promise<[string, T] | undefined> {
    checkOptions(options, END_RULES, 'peekItem')
    return (await this.entries({ reverse: options?.side !== 'front', limit: 1 }))[0]
  }

  /** Removes and returns the pair at the back, or at the given side. */
  async popItem(options?: IndexEnd): Promise<[string, T] | undefined> {
    checkOptions(options, END_RULES, 'popItem')
    const range = { reverse: options?.side !== 'front', limit: 1 }
    return this.#storage.run(async (mapping) => {
      const [pair] = await mappings.list(mapping, range)
      return pair && this.#take(mapping, pair[0])
    })
  }

  /** Adds `value` at the back of a queue of numbered keys, and returns its key. */
  async push(value: T, options?: IndexQueue): Promise<string> {
    checkOptions(options, QUEUE_RULES, 'push')
    const { prefix, side = 'back' } = options ?? {}
    const item = this.#storage.encode(value)
    return this.#storage.run(async (mapping) => {
      const key = await queueNext(mapping, prefix, side)
      await mappings.store(mapping, key, await item)
      return usersKey(key)
    })
  }

  /** Removes and returns the pair at the front of a queue that `push` created. */
  async pull(options?: IndexQueue): Promise<[string, T] | undefined> {
    checkOptions(options, QUEUE_RULES, 'pull')
    const { prefix, side = 'front' } = options ?? {}
    return this.#storage.run(async (mapping) => {
      const key = await queueEnd(mapping, prefix, side)
      return key === undefined ? undefined : this.#take(mapping, key)
    })
  }

  /** Returns the keys in the index's order. */
  async keys(range?: IndexRange): Promise<string[]> {
    return (await this.#list(range, 'keys')).map(([key]) => usersKey(key))
  }

  /** Returns the values in the index's order. */
  async values(range?: IndexRange): Promise<T[]> {
    return (await this.#list(range, 'values')).map((pair) => this.#decode(pair)[1])
  }

  /** Returns the pairs in order, as they were at one instant. */
  async entries(range?: IndexRange): Promise<Array<[string, T]>> {
    return (await this.#list(range, 'entries')).map((pair) => this.#decode(pair))
  }

  /** Removes all pairs, and returns their number. */
  async clear(): Promise<number> {
    const { context } = this.#storage
    needWritable(context)
    const stopping = context.buffered ? undefined : context.calls.run(() => stopLoads(context))
    const [, count] = await Promise.all([stopping, this.#storage.run(mappings.clear)])
    return count
  }

  /** Returns the number of pairs, without reading them. */
  size(): Promise<number> {
    return this.#storage.run(({ header }) => header.size)
  }

  /** Returns whether `other` has the same keys and values. Between indexes, order counts too. */
  async equals(other: Index<T> | Pairs<T>): Promise<boolean> {
    const ordered = other instanceof Index
    const both = await Promise.all([this.entries(), ordered ? other.entries() : listPairs(other)])
    const [ours, theirs] = (await Promise.all(
      both.map(async (pairs) => {
        const prints = await Promise.all(
          [...new Map(pairs)].map(
            async ([key, value]) =>
              JSON.stringify(key) + (await fingerprint(this.#storage.context, value)),
          ),
        )
        return ordered ? prints : prints.sort()
      }),
    )) as [string[], string[]]
    return ours.length === theirs.length && ours.every((print, at) => print === theirs[at])
  }

  /** Like a store's `memoize`, but the results are items of this index and never expire. */
  memoize<F extends AnyFunction>(
    fn: F,
    options?: Pick<MemoizeOptions<F>, (typeof MEMOIZE_OPTIONS)[number]>,
  ): GenericAsyncSignature<F> & Memoized<F> {
    this.#storage.context.calls.check()
    refuseInTransaction(this.#storage.context, 'memoize')
    // This checks the names. Memoize checks the values.
    const rules = Object.fromEntries(MEMOIZE_OPTIONS.map((it) => [it, anything]))
    checkOptions(options, rules, 'memoize')
    return memoizeAsync(resultsContext(this.#storage), fn, options) as GenericAsyncSignature<F> &
      Memoized<F>
  }

  /**
   * Commits every change that `work` makes through `tx`, or none if it throws. After a conflict
   * `work` runs again, so it should have no side effects.
   */
  transact<R>(work: (tx: IndexTransaction<T>) => R | PromiseLike<R>): Promise<R> {
    return this.#storage.transact(work, (storage) => new Index<T>(storage))
  }

  /** Streams the pairs in order, a page at a time. The index may be changed meanwhile. */
  async *[Symbol.asyncIterator](): AsyncGenerator<[string, T]> {
    const { context } = this.#storage
    const { backend, collection, calls, now } = context
    const prefix = await this.#storage.run(mappings.orderedPrefix)
    for await (const row of streamRows(context, { collection, prefix, now: now() })) {
      const key = mappings.keyOfRow(row)
      const item =
        key === row.key
          ? row.entry
          : await calls.run<Row['entry']>(() => backend.get(collection, key))
      if (item) yield this.#decode([key, item])
    }
  }

  #list(range: IndexRange | undefined, call: string): Promise<Pair[]> {
    checkOptions(range, RANGE_RULES, call)
    const own = { ...range }
    return this.#storage.run((mapping) => mappings.list(mapping, own))
  }

  /** Decoded before the commit: a value that cannot be read stays where it is. */
  async #take(mapping: Mapping, key: string): Promise<[string, T] | undefined> {
    const item = await mappings.discard(mapping, key)
    return item && this.#decode([key, item])
  }

  #decode([stored, item]: Pair): [string, T] {
    const key = usersKey(stored)
    return [key, this.#storage.decode<T>(item, key)]
  }
}
