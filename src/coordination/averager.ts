import { aDuration, aNumber, checkOptions } from '../basics/arguments.js'
import { CacheError } from '../basics/errors.js'
import { type Duration, toMilliseconds } from '../basics/time.js'
import type { Context } from '../store/context.js'
import { type AnyEntries, systemCollection } from '../store/system-collection.js'
import { readState, STATE, writeState } from './state.js'
import { TransactionQueue } from './transaction-queue.js'

/** The options of `new Averager`. */
export interface AveragerOptions {
  /** How long after the last `add` the numbers expire. Default: never. */
  ttl?: Duration | undefined
}

interface Sum {
  total: number
  count: number
}

/**
 * The mean of numbers that many processes and tabs add.
 *
 * @example
 * const latency = new Averager(cache, 'latency')
 * await latency.add(elapsed)
 */
export class Averager {
  readonly #ttl: number
  readonly #queue: TransactionQueue

  constructor(store: AnyEntries, name: string, options?: AveragerOptions) {
    checkOptions(options, { ttl: aDuration }, 'Averager')
    this.#ttl = toMilliseconds(options?.ttl ?? null, 'ttl')
    this.#queue = new TransactionQueue(systemCollection(store, 'Averager', name, 'atomic'))
  }

  /** Adds a finite number to the mean, and restarts `ttl`. */
  async add(value: number): Promise<void> {
    aNumber(value, 'The argument of add')
    return this.#queue.run(async (tx) => {
      const { total, count } = (await readState<Sum>(tx, STATE)) ?? { total: 0, count: 0 }
      if (!Number.isFinite(total + value)) {
        throw new CacheError('TOO_LARGE', `Adding ${value} would make the total infinite.`)
      }
      await writeState(tx, STATE, { total: total + value, count: count + 1 }, tx.now() + this.#ttl)
    })
  }

  /** Returns the mean, or `undefined` if nothing was added. */
  get(): Promise<number | undefined> {
    return this.#queue.run(mean)
  }

  /** Returns the mean and resets it, atomically. */
  pop(): Promise<number | undefined> {
    return this.#queue.run(async (tx) => {
      const result = await mean(tx)
      if (result !== undefined) await writeState(tx, STATE, null, tx.now())
      return result
    })
  }
}

async function mean(tx: Context): Promise<number | undefined> {
  const sum = await readState<Sum>(tx, STATE)
  return sum && sum.total / sum.count
}
