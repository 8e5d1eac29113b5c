import { ignore } from '../../basics/awaitable.js'
import { hasCode } from '../../basics/errors.js'
import type { Change } from '../backend.js'
import { Access, type Database, type Records } from './database.js'
import type { Housekeeping } from './housekeeping.js'
import type { Tables } from './tables.js'

/** A transaction takes no more writes past this, so that one that exceeds the quota fails alone. */
const MOST_BYTES = 4 * 2 ** 20

/** A call, as a function of the tables. It may be run more than once. */
export interface Task<T> {
  readonly access: number
  /** Throws `QUOTA` or `CORRUPT` to fail this call alone, and only before it has written. */
  run(tables: Tables): Promise<T>
  /** Brings what `run` will read into the cache. */
  prefetch?(tables: Tables): Promise<unknown>
  /** Whether the cache is known to be outdated until this has run. */
  readonly catchesUp?: boolean
  /** The bytes of the values that it writes. */
  readonly bytes?: number
  /** With `Access.lock`: the transaction stays open, and takes later tasks, until this resolves. */
  readonly released?: Promise<void>
}

interface Waiting {
  readonly task: Task<unknown>
  settle(outcome: Promise<unknown>): void
  outcome?: Promise<unknown>
}

export interface SchedulerHooks {
  begin(records: Records): Tables
  /** What the last call of `begin` started has not been stored. */
  rolledBack(): void
  committed(changes: readonly Change[]): void
}

/** Runs calls in the order they were made. All that are waiting when it begins share a transaction. */
export class Scheduler {
  readonly #database: Database
  readonly #housekeeping: Housekeeping
  readonly #hooks: SchedulerHooks
  readonly #queue: Waiting[] = []
  #draining: Promise<void> | undefined
  #onArrival = ignore
  #barriers = 0

  constructor(database: Database, housekeeping: Housekeeping, hooks: SchedulerHooks) {
    this.#database = database
    this.#housekeeping = housekeeping
    this.#hooks = hooks
  }

  /** Whether no call is under way that could change the cache, so a read may skip the queue. */
  get isCurrent(): boolean {
    return this.#barriers === 0
  }

  /** A read resolves as soon as it has its result, and a write when it is stored. */
  submit<T>(task: Task<T>): Promise<T> {
    let barrier = Number(task.access >= Access.write || task.catchesUp === true)
    this.#barriers += barrier
    return new Promise<unknown>((resolve, reject) => {
      const settle = (outcome: Promise<unknown>): void => {
        this.#barriers -= barrier
        barrier = 0
        // A read is settled again when its transaction ends.
        outcome.then(resolve, reject)
      }
      this.#queue.push({ task, settle })
      this.#onArrival()
      this.#draining ??= this.#drain()
    }) as Promise<T>
  }

  async idle(): Promise<void> {
    while (this.#draining) await this.#draining
  }

  async #drain(): Promise<void> {
    // Lets the rest of this tick's calls join the first.
    await undefined
    while (this.#queue.length > 0) await this.#transact(this.#take(1))
    this.#draining = undefined
  }

  /** The next tasks: at least `least`, and up to one that needs a transaction of its own. */
  #take(least: number): Waiting[] {
    let bytes = 0
    const end = this.#queue.findIndex(({ task }, at) => {
      bytes += task.bytes ?? 0
      return at >= least && (task.access === Access.lock || (at > 0 && bytes > MOST_BYTES))
    })
    return this.#queue.splice(0, end < 0 ? Infinity : end)
  }

  async #transact(first: Waiting[]): Promise<void> {
    // A large write is too costly to make on the chance that no other tab has written.
    const least = (first[0]?.task.bytes ?? 0) > MOST_BYTES ? Access.latest : Access.read
    const access = first.reduce<number>((all, { task }) => all | task.access, least)
    let group = first
    let released = first[0]?.task.released?.then(() => {
      released = undefined
    })
    let tables: Tables | undefined
    try {
      await this.#database.transact(access, async (records) => {
        if (tables) this.#hooks.rolledBack()
        tables = this.#hooks.begin(records)
        const writes = access >= Access.write
        if (writes) await this.#housekeeping.storeReads(tables)
        await run(tables, group)
        // The holder submits its commit and then releases, so the queue is read once more after that.
        for (let holding = first[0]?.task.released !== undefined; holding; ) {
          if (released && this.#queue.every(asksForLock))
            await records.keepAlive(this.#arrival(released))
          holding = released !== undefined
          // The holder's calls must not wait behind a request for the lock that it has.
          this.#queue.sort((a, b) => Number(asksForLock(a)) - Number(asksForLock(b)))
          const joined = this.#take(0)
          group = group.concat(joined)
          await run(tables, joined)
        }
        if (writes) await this.#housekeeping.sweepIfDue(tables)
        tables.ranks.save()
        return tables.changes
      })
      this.#hooks.committed(tables?.changes ?? [])
      for (const { settle, outcome } of group) settle(outcome as Promise<unknown>)
    } catch (error) {
      this.#hooks.rolledBack()
      // Those behind would only wait as long again.
      if (hasCode(error, 'TIMEOUT')) group = group.concat(this.#queue.splice(0))
      for (const { settle } of group) settle(Promise.reject(error))
    }
  }

  #arrival(released: Promise<void>): Promise<void> {
    return new Promise((resolve) => {
      this.#onArrival = resolve
      released.then(resolve)
    })
  }
}

const asksForLock = ({ task }: Waiting): boolean => task.access === Access.lock

/** Runs consecutive reads side by side, and each write by itself. */
async function run(tables: Tables, group: readonly Waiting[]): Promise<void> {
  await Promise.all(group.map(({ task }) => task.prefetch?.(tables).catch(unlessOwn)))
  const reads: Promise<unknown>[] = []
  for (const waiting of group) {
    const { task, settle } = waiting
    const isWrite = task.access === Access.write
    if (isWrite && reads.length > 0) await Promise.all(reads.splice(0))
    const outcome = task.run(tables)
    const finished = outcome.catch(unlessOwn)
    waiting.outcome = outcome
    if (isWrite) await finished
    else reads.push(finished.then(() => settle(outcome)))
  }
  await Promise.all(reads)
}

/** Rethrows an error that fails the whole transaction. */
function unlessOwn(error: unknown): void {
  if (!hasCode(error, 'QUOTA') && !hasCode(error, 'CORRUPT')) throw error
}
