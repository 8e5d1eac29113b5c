import { aFunction, anInteger, checkOptions, type Rule, rule } from '../basics/arguments.js'
import { type Awaitable, all } from '../basics/awaitable.js'
import { CacheError, invalid } from '../basics/errors.js'
import { Waiters, type WaitOptions } from '../coordination/waiters.js'
import { type AnyEntries, refuseInTransaction } from '../store/system-collection.js'
import { compareLists, compareValues, fingerprint, listOf } from './comparing.js'
import type { DequeHeader, Sequence, Side } from './sequence.js'
import * as sequences from './sequence.js'
import { type Kind, StructureStore } from './structure-store.js'

/** The options of `new Deque`. If one differs from the stored one, calls throw. */
export interface DequeOptions {
  /** Past this many items, adding at one end drops from the other. It is stored with the deque. */
  maxLength?: number | null | undefined
}

/** What a deque's `transact` passes to its callback. */
export type DequeTransaction<T = unknown> = Omit<Deque<T>, 'take'>

const DEQUE: Kind<DequeHeader> = {
  name: 'Deque',
  empty: { first: 0, step: 1, length: 0, maxLength: null },
  cure: 'Leave the option out, and call resize to change it.',
}

const aMaxLength: Rule = rule(
  'a whole number of 0 or more, or null',
  (it) => it === null || it === Infinity || (Number.isSafeInteger(it) && (it as number) >= 0),
)

/**
 * A double-ended queue, shared by all processes and tabs. Each call is atomic.
 *
 * @example
 * const jobs = new Deque<Job>(cache, 'jobs')
 * await jobs.push({ url })
 * const job = await jobs.take({ signal })
 */
export class Deque<T = unknown> implements AsyncIterable<T> {
  readonly #storage: StructureStore<DequeHeader>
  readonly #takers: Waiters

  /** `store` may be a transaction, to change several structures and entries together. */
  constructor(store: AnyEntries, name: string, options?: DequeOptions)
  /** @internal The view that `transact` passes to its callback. */
  constructor(storage: StructureStore<DequeHeader>)
  constructor(store: AnyEntries | StructureStore<DequeHeader>, name = '', options?: DequeOptions) {
    checkOptions(options, { maxLength: aMaxLength }, 'Deque')
    const maxLength = options?.maxLength === Infinity ? null : options?.maxLength
    this.#storage =
      store instanceof StructureStore ? store : StructureStore.of(store, DEQUE, name, { maxLength })
    this.#takers = new Waiters(this.#storage.context, 'an item of the deque')
  }

  /** Adds items at the back, and returns the new length. */
  push(...items: T[]): Promise<number> {
    return this.#add('back', items)
  }

  /** Adds items at the front, in the order given, and returns the new length. */
  unshift(...items: T[]): Promise<number> {
    return this.#add('front', items)
  }

  /** Like `push`, but takes an iterable of any length. */
  async extend(items: Iterable<T>): Promise<number> {
    return this.#add('back', listOf(items, 'The argument of extend'))
  }

  /** Removes and returns the back item, or `undefined` if there is none. */
  async pop(): Promise<T | undefined> {
    return (await this.#pull('back'))?.value
  }

  /** Removes and returns the front item, or `undefined` if there is none. */
  async shift(): Promise<T | undefined> {
    return (await this.#pull('front'))?.value
  }

  /** Like `shift`, but waits for an item. Each item goes to one caller. */
  async take(options?: WaitOptions): Promise<T> {
    refuseInTransaction(this.#storage.context, 'take')
    return this.#takers.wait('take', options, async () => (await this.#pull('front')) ?? Infinity)
  }

  /** Returns the item at `index`, or `undefined`. A negative index counts from the back. */
  at(index: number): Promise<T | undefined> {
    return this.#atIndex(index, async (sequence, at) =>
      this.#storage.decode<T>(await sequence.need(sequences.keyAt(sequence, at))),
    )
  }

  /** Replaces an item. Throws `NOT_FOUND` if the index is out of range. */
  async set(index: number, value: T): Promise<void> {
    const item = this.#storage.encode(value)
    const found = await this.#atIndex(index, async (sequence, at) => {
      sequence.put(sequences.keyAt(sequence, at), await item)
      return true
    })
    if (!found) throw new CacheError('NOT_FOUND', `The deque has no item at index ${index}.`)
  }

  /** Removes the item at `index`, and returns whether there was one. */
  async deleteAt(index: number): Promise<boolean> {
    const found = await this.#atIndex(index, async (sequence, at) => {
      await sequences.removeAt(sequence, at)
      return true
    })
    return found ?? false
  }

  /** Removes the first item that equals `value`, and returns whether there was one. */
  async remove(value: T): Promise<boolean> {
    const wanted = fingerprint(this.#storage.context, value)
    return this.#storage.run(async (sequence) => {
      const { done, value: at } = await this.#indexesOf(sequence, wanted).next()
      if (!done) await sequences.removeAt(sequence, at)
      return !done
    })
  }

  /** Returns the number of items that equal `value`. Values are compared by their contents. */
  async count(value: T): Promise<number> {
    const wanted = fingerprint(this.#storage.context, value)
    return this.#storage.run(async (sequence) => {
      let count = 0
      for await (const _ of this.#indexesOf(sequence, wanted)) count++
      return count
    })
  }

  /** Returns whether an item equals `value`, by its contents. */
  async includes(value: T): Promise<boolean> {
    const wanted = fingerprint(this.#storage.context, value)
    return this.#storage.run(
      async (sequence) => !(await this.#indexesOf(sequence, wanted).next()).done,
    )
  }

  /** Moves `steps` items from the back to the front, or the other way if it is negative. */
  async rotate(steps = 1): Promise<void> {
    anInteger(steps, 'steps')
    return this.#storage.run((sequence) => sequences.rotate(sequence, steps))
  }

  /** Reverses the deque. No item is moved, so the cost does not depend on its length. */
  reverse(): Promise<void> {
    return this.#storage.run(sequences.reverse)
  }

  /** Removes all items, and returns their number. */
  clear(): Promise<number> {
    return this.#storage.run((sequence) => {
      const { length } = sequence.header
      sequences.drop(sequence, 'front', length)
      return length
    })
  }

  /** Returns the number of items, without reading them. */
  size(): Promise<number> {
    return this.#storage.run(({ header }) => header.length)
  }

  /** Returns the stored `maxLength`, or `null` if there is no limit. */
  maxLength(): Promise<number | null> {
    return this.#storage.run(({ header }) => header.maxLength)
  }

  /** Stores a new `maxLength`, and drops items from the front to fit it. */
  async resize(maxLength: number | null): Promise<void> {
    aMaxLength(maxLength, 'maxLength')
    return this.#storage.run((sequence) => {
      this.#storage.changeOption(sequence, 'maxLength', maxLength === Infinity ? null : maxLength)
      sequences.trim(sequence, 'front')
    })
  }

  /** Returns all items from front to back, as they were at one instant. */
  async toArray(): Promise<T[]> {
    const items = await this.#storage.run((it) => sequences.slice(it, 0, it.header.length))
    return items.map((item) => this.#storage.decode<T>(item))
  }

  /** Returns whether `other` has equal items in the same order. */
  async equals(other: Deque<T> | Iterable<T>): Promise<boolean> {
    const print = (value: T): Awaitable<string> => fingerprint(this.#storage.context, value)
    const [a, b] = await this.#bothLists(other)
    const [ours, theirs] = await Promise.all([all(a.map(print)), all(b.map(print))])
    return ours.length === theirs.length && ours.every((it, index) => it === theirs[index])
  }

  /**
   * Returns -1, 0 or 1, by the first items that differ and then by length. Numbers, strings, dates
   * and arrays of them have an order; other items need `by`.
   */
  async compare(other: Deque<T> | Iterable<T>, by?: (a: T, b: T) => number): Promise<number> {
    if (by !== undefined) aFunction(by, 'The second argument of compare')
    const [a, b] = await this.#bothLists(other)
    return compareLists<T>(a, b, by ?? ((x, y) => compareValues(this.#storage.context, x, y)))
  }

  /**
   * Adds all items at the back of `target`, which may be on another store, and returns `target`.
   */
  async copyTo(target: Deque<T>): Promise<Deque<T>> {
    if (!(target instanceof Deque)) throw invalid('The argument of copyTo', 'a Deque', target)
    await target.extend(await this.toArray())
    return target
  }

  /**
   * Commits every change that `work` makes through `tx`, or none if it throws. After a conflict
   * `work` runs again, so it should have no side effects.
   */
  transact<R>(work: (tx: DequeTransaction<T>) => R | PromiseLike<R>): Promise<R> {
    return this.#storage.transact(work, (storage) => new Deque<T>(storage))
  }

  /** Streams the items from front to back, a page at a time. The deque may be changed meanwhile. */
  [Symbol.asyncIterator](): AsyncGenerator<T> {
    return this.#walk(false)
  }

  /** Streams the items from back to front. */
  reversed(): AsyncGenerator<T> {
    return this.#walk(true)
  }

  #bothLists(other: Deque<T> | Iterable<T>): Promise<[T[], T[]]> {
    const theirs = other instanceof Deque ? other.toArray() : listOf(other, 'The other list')
    return Promise.all([this.toArray(), theirs])
  }

  async #add(side: Side, values: T[]): Promise<number> {
    const items = values.map((value) => this.#storage.encode(value))
    const length = await this.#storage.run(async (sequence) =>
      sequences.add(sequence, side, await all(items)),
    )
    this.#takers.wake()
    return length
  }

  /** Decoded before the commit: an item that cannot be read stays where it is. */
  #pull(side: Side): Promise<{ value: T } | undefined> {
    return this.#storage.run(async (sequence) => {
      const [item] = await sequences.cut(sequence, side, Math.min(1, sequence.header.length))
      return item && { value: this.#storage.decode<T>(item) }
    })
  }

  async #atIndex<R>(
    index: number,
    work: (sequence: Sequence, at: number) => Promise<R>,
  ): Promise<R | undefined> {
    anInteger(index, 'The index')
    return this.#storage.run((sequence) => {
      const at = sequences.resolveIndex(sequence, index)
      return at === undefined ? undefined : work(sequence, at)
    })
  }

  async *#indexesOf(sequence: Sequence, wanted: Awaitable<string>): AsyncGenerator<number, void> {
    const { length } = sequence.header
    for (let start = 0; start < length; start += sequences.PAGE) {
      const page = await sequences.slice(sequence, start, Math.min(sequences.PAGE, length - start))
      for (const [offset, item] of page.entries()) {
        const value = this.#storage.decode(item)
        if ((await fingerprint(this.#storage.context, value)) === (await wanted))
          yield start + offset
      }
    }
  }

  async *#walk(backwards: boolean): AsyncGenerator<T> {
    let walk = await this.#storage.run((sequence) => sequences.startWalk(sequence, backwards))
    for (;;) {
      const [items, rest] = await this.#storage.run((sequence) =>
        sequences.nextPage(sequence, walk),
      )
      if (items.length === 0) return
      for (const item of items) yield this.#storage.decode<T>(item)
      walk = rest
    }
  }
}
