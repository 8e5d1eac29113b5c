import { aFunction, defined } from '../basics/arguments.js'
import { type Awaitable, ignore } from '../basics/awaitable.js'
import { CacheError, show } from '../basics/errors.js'
import { readState, writeState } from '../coordination/state.js'
import { TransactionQueue } from '../coordination/transaction-queue.js'
import type { Context } from '../store/context.js'
import { systemCollection } from '../store/system-collection.js'
import { transact } from '../store/transactions/transact.js'
import { encodeValue } from '../store/writes.js'
import { decode } from '../values/decode.js'
import type { Encoded } from '../values/formats.js'
import { checkedByHeader, HEADER } from './header-checks.js'
import { StructureTransaction } from './structure-transaction.js'

const LAYOUT = 1

/** What distinguishes one kind of structure from another. */
export interface Kind<H> {
  readonly name: string
  /** The header of a new one. */
  readonly empty: H
  /** The advice in the error for an option that differs from the stored one. */
  readonly cure: string
}

/**
 * The entries of one structure. Every change rewrites the header, so a call that finds the header
 * unchanged at its commit knows that all it read still holds.
 */
export class StructureStore<H extends object> {
  readonly context: Context
  readonly #kind: Kind<H>
  readonly #queue: TransactionQueue
  /** The options that were passed, until they are known to be the stored ones. */
  #options: Partial<H>
  /** Those that this object or its transactions have changed, and that may therefore differ. */
  readonly #changedOptions: Set<string>

  static of<H extends object>(
    store: object,
    kind: Kind<H>,
    name: string,
    options: Partial<H>,
  ): StructureStore<H> {
    const system = systemCollection(store, kind.name, name, 'groups')
    const backend = system.buffered ? system.backend : checkedByHeader(system)
    return new StructureStore<H>({ ...system, backend }, kind, defined(options))
  }

  private constructor(
    context: Context,
    kind: Kind<H>,
    options: Partial<H>,
    changedOptions = new Set<string>(),
  ) {
    this.context = context
    this.#kind = kind
    this.#options = options
    this.#changedOptions = changedOptions
    this.#queue = new TransactionQueue(context)
  }

  /** Runs `work` atomically, after the calls made so far. It is run again after a conflict. */
  async run<T>(work: (transaction: StructureTransaction<H>) => Awaitable<T>): Promise<T> {
    const result = await this.#queue.run((tx) => this.runIn(tx, work))
    this.#options = {}
    return result
  }

  /** Runs `work` within the transaction `tx`. */
  async runIn<T>(
    tx: Context,
    work: (transaction: StructureTransaction<H>) => Awaitable<T>,
  ): Promise<T> {
    const stored = await readState<H & { layout: number }>(tx, HEADER)
    if (stored) this.#check(stored)
    const transaction = new StructureTransaction(
      tx,
      stored ?? { layout: LAYOUT, ...this.#kind.empty, ...this.#options },
    )
    const result = await work(transaction)
    const declaring = !stored && Object.keys(this.#options).length > 0 && !tx.session.readOnly
    if (transaction.changed || declaring) await writeState(tx, HEADER, transaction.header, Infinity)
    return result
  }

  /** Users' code does not join the queue, since it may be waiting for a call that is behind it. */
  transact<S, T>(
    work: (tx: S) => T | PromiseLike<T>,
    structureOn: (storage: StructureStore<H>) => S,
  ): Promise<T> {
    return this.context.calls.run(async () => {
      aFunction(work, 'The argument of transact')
      if (!this.#queue.isIdle) await this.#queue.run(ignore)
      return transact(this.context, (tx) =>
        work(structureOn(new StructureStore(tx, this.#kind, this.#options, this.#changedOptions))),
      )
    })
  }

  changeOption<K extends keyof H & string>(
    transaction: StructureTransaction<H>,
    option: K,
    value: H[K],
  ): void {
    transaction.header[option] = value
    transaction.changed = true
    this.#changedOptions.add(option)
  }

  /** Await the result inside {@link run}, so that a call with a `Blob` keeps its position. */
  encode(value: unknown): Awaitable<Encoded> {
    return encodeValue(this.context, value)
  }

  /** `key` is for error messages. */
  decode<T>(item: Encoded, key = this.context.collection): T {
    return decode(item, key, this.context.options.codec) as T
  }

  #check(stored: H & { layout: number }): void {
    const { name, cure } = this.#kind
    if (stored.layout > LAYOUT) {
      throw new CacheError(
        'NEWER_FORMAT',
        `A newer isocache wrote this ${name}. Upgrade to use it.`,
      )
    }
    for (const [option, given] of Object.entries(this.#options)) {
      const kept = stored[option as keyof H]
      if (kept === given || this.#changedOptions.has(option)) continue
      throw new CacheError(
        'INVALID_ARGUMENT',
        `This ${name} is stored with ${option} ${show(kept)}, not ${show(given)}. ${cure}`,
      )
    }
  }
}
