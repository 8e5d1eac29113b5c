import {
  type AnyFunction,
  aFunction,
  aSpan,
  checkOptions,
  integerFrom,
  type Rules,
} from '../basics/arguments.js'
import { type Duration, toMilliseconds } from '../basics/time.js'
import type { Context } from '../store/context.js'
import { type AnyEntries, singleKeyCollection } from '../store/system-collection.js'
import { readState, STATE, writeState } from './state.js'
import { TransactionQueue } from './transaction-queue.js'
import { type Tried, Waiters, type WaitOptions } from './waiters.js'

/** The options of `new Throttle`. They are not stored, so pass the same ones everywhere. */
export interface ThrottleOptions {
  /** The maximum number of calls that start in any span of `per`. */
  limit: number
  /** The length of the sliding window, such as `'1s'`. */
  per: Duration
}

/** When some calls stop counting, and how many they are. */
type Bucket = [until: number, calls: number]

const RULES = { limit: integerFrom(1), per: aSpan } satisfies Rules

/** Past this many buckets, calls that are close in time share one, which keeps the entry small. */
const BUCKETS = 64

/**
 * Limits how often calls start, across processes and tabs. The window slides, so no burst can
 * straddle two windows and exceed the limit.
 *
 * @example
 * const search = new Throttle(cache, 'search', { limit: 10, per: '1s' }).wrap(callApi)
 */
export class Throttle {
  readonly #limit: number
  readonly #per: number
  readonly #queue: TransactionQueue
  readonly #waiters: Waiters

  constructor(store: AnyEntries, name: string, options: ThrottleOptions) {
    checkOptions(options, RULES, 'Throttle')
    RULES.limit(options?.limit, 'limit')
    RULES.per(options.per, 'per')
    const context = singleKeyCollection(store, 'Throttle', name)
    this.#limit = options.limit
    this.#per = toMilliseconds(options.per, 'per')
    this.#queue = new TransactionQueue(context)
    this.#waiters = new Waiters(context, `the Throttle ${JSON.stringify(name)}`)
  }

  /** Waits until the limit allows a call, then runs `fn`. A call that fails still counts. */
  async run<T>(fn: () => T | PromiseLike<T>, options?: WaitOptions): Promise<T> {
    aFunction(fn, 'The first argument of run')
    await this.#waiters.wait('run', options, () => this.#queue.run((tx) => this.#admit(tx)))
    return fn()
  }

  /** Returns a function that calls `fn` through `run`. */
  wrap<F extends AnyFunction>(
    fn: F,
  ): (this: ThisParameterType<F>, ...args: Parameters<F>) => Promise<Awaited<ReturnType<F>>> {
    aFunction(fn, 'The argument of wrap')
    const throttle = this
    return function (...args) {
      return throttle.run(() => fn.apply(this, args))
    }
  }

  async #admit(tx: Context): Promise<Tried<undefined>> {
    const stored = (await readState<Bucket[]>(tx, STATE)) ?? []
    const now = tx.now()
    const buckets = stored.filter(([until]) => until > now)
    const calls = buckets.reduce((sum, [, count]) => sum + count, 0)
    if (calls >= this.#limit) return (buckets[0] as Bucket)[0] - now

    const [last, count] = buckets.at(-1) ?? [-Infinity, 0]
    const until = Math.max(last, now + this.#per)
    const slot = (time: number): number => Math.floor((time * BUCKETS) / this.#per)
    const shares = last === until || (buckets.length >= BUCKETS && slot(last) === slot(until))
    if (shares) buckets.pop()
    buckets.push([until, shares ? count + 1 : 1])
    await writeState(tx, STATE, buckets, until)
    return { value: undefined }
  }
}
