import { type Awaitable, ignore } from '../../basics/awaitable.js'
import { CacheError, hasCode } from '../../basics/errors.js'
import { MAX_BATCH_BYTES } from '../../basics/limits.js'
import { startTimer } from '../../basics/time.js'
import { wasInterrupted } from '../indexeddb/page-lifecycle.js'
import type { Housekeeping } from './housekeeping.js'
import type { Planner } from './planner.js'
import type { Pending, Replica } from './replica.js'
import type { Storage } from './storage/storage.js'

/** A write, as a function that decides it. It may be run more than once. */
export interface Task<T> {
  /** Returns a `CacheError` to refuse this write alone. */
  plan(planner: Planner): T | CacheError
  /** The bytes of the values that it writes. */
  readonly bytes?: number
  /** Work on the database as a whole, which is never grouped with other writes or previewed. */
  readonly exclusive?: boolean
  /** For exclusive work: repairs damage, or returns false to have the store set aside regardless. */
  salvage?(): boolean
}

interface Waiting extends Pending {
  readonly task: Task<unknown>
  resolve(result: unknown): void
  reject(error: unknown): void
}

interface Hold {
  readonly released: Promise<void>
  grant(): void
  refuse(error: unknown): void
}

/**
 * Takes writes to the storage in order. When the lock is free a write is done at once;
 * otherwise it waits, and all that are waiting when the lock comes share one record.
 */
export class Writer {
  /** The writes that are waiting for the lock. */
  readonly queue: Waiting[] = []
  readonly #replica: Replica
  readonly #storage: Storage
  readonly #housekeeping: Housekeeping
  readonly #report: (error: CacheError) => void
  readonly #holds: Hold[] = []
  #draining: Promise<void> | undefined
  #latest: Promise<unknown> | undefined
  /** The fullness at which to try a checkpoint. After a failure it is past 1, to try less often. */
  #checkpointAt = 1
  #retract = ignore

  constructor(replica: Replica, housekeeping: Housekeeping, report: (error: CacheError) => void) {
    this.#replica = replica
    this.#storage = replica.storage
    this.#housekeeping = housekeeping
    this.#report = report
  }

  submit<T>(task: Task<T>): Awaitable<T> {
    if (!this.#draining && this.#storage.tryLock()) return this.#runLocked(task)
    return this.enqueue(task)
  }

  /** Waits for the lock by blocking the thread. Not for browsers. */
  submitSync<T>(task: Task<T>): T {
    this.#storage.lockSync?.()
    while (this.queue.length > 0) {
      const group = this.#takeGroup()
      try {
        settle(group, this.#write(group.map((it) => it.task)))
        this.#replica.feed.tell(true)
      } catch (error) {
        for (const waiting of group) waiting.reject(error)
      }
    }
    return this.#runLocked(task)
  }

  enqueue<T>(task: Task<T>): Promise<T> {
    const result = new Promise<T>((resolve, reject) => {
      this.queue.push({ task, plan: task.exclusive ? ignore : task.plan, resolve, reject })
    })
    this.#latest = result
    this.#draining ??= this.#drain()
    return result
  }

  hold(milliseconds: number): Promise<() => void> {
    return new Promise((resolve, refuse) => {
      let release = ignore
      const released = new Promise<void>((done) => {
        release = done
      })
      const grant = (): void => {
        const timer = startTimer(release, milliseconds)
        released.then(() => clearTimeout(timer))
        resolve(release)
      }
      this.#holds.push({ released, grant, refuse })
      this.#draining ??= this.#drain()
    })
  }

  /** Resolves when the writes made so far have been stored or have failed. */
  async flush(): Promise<void> {
    await this.#latest?.catch(ignore)
  }

  /** Resolves when nothing is left to do. */
  async idle(): Promise<void> {
    while (this.#draining) await this.#draining
  }

  #runLocked<T>(task: Task<T>): T {
    try {
      const [result] = this.#write([task])
      this.#replica.feed.tell(true)
      this.#checkpointIfDue()
      if (result instanceof CacheError) throw result
      return result as T
    } finally {
      this.#storage.unlock()
    }
  }

  async #drain(): Promise<void> {
    // Lets the rest of this tick's writes join the first.
    await undefined
    while (this.queue.length > 0 || this.#holds.length > 0 || this.#isCheckpointDue()) {
      if (this.#isCheckpointDue()) await this.#checkpointLater()
      if (this.queue.length > 0 || this.#holds.length > 0) await this.#writeNextGroup()
    }
    this.#draining = undefined
  }

  async #writeNextGroup(): Promise<void> {
    const hold = this.#holds.shift()
    let group: Waiting[] | undefined
    try {
      const results = await this.#underLock(async () => {
        if (hold) {
          hold.grant()
          await this.#storage.keepLock(hold.released)
        }
        group = this.#takeGroup()
        return this.#write(group.map((it) => it.task))
      })
      this.#replica.feed.tell(true)
      settle(group ?? [], results)
    } catch (error) {
      // Without the lock, those behind us would only wait as long again.
      for (const waiting of [hold, ...(group ? [] : this.#holds.splice(0))]) waiting?.refuse(error)
      if (shouldRetry(error)) this.queue.unshift(...(group ?? []))
      else for (const waiting of group ?? this.queue.splice(0)) waiting.reject(error)
      this.#replica.discard()
    }
  }

  async #underLock<T>(action: () => Awaitable<T>): Promise<T> {
    await this.#storage.lock()
    let result: T
    try {
      result = await action()
    } catch (error) {
      await Promise.resolve(this.#storage.unlock()).catch(ignore)
      throw error
    }
    try {
      await this.#storage.unlock()
    } catch (error) {
      this.#retract()
      throw error
    }
    return result
  }

  #takeGroup(): Waiting[] {
    let bytes = 0
    const end = this.queue.findIndex(({ task }, index) => {
      bytes += task.bytes ?? 0
      return (
        index > 0 &&
        (task.exclusive || this.queue[0]?.task.exclusive || bytes > MAX_BATCH_BYTES / 16)
      )
    })
    return this.queue.splice(0, end < 0 ? this.queue.length : end)
  }

  /** Needs the lock. Damage counts only if it appears again on a fresh copy. */
  #write(tasks: Task<unknown>[]): unknown[] {
    const replica = this.#replica
    for (let attempt = 0; ; attempt++) {
      try {
        const planner = replica.beginWrite()
        this.#retract = replica.feed.mark()
        const results = this.#housekeeping.around(planner, tasks)
        replica.endWrite(planner)
        if (planner.mutations.length > 0) this.#storage.whenIdle?.(this.#checkpointForOtherTools)
        return results
      } catch (error) {
        replica.discard()
        this.#storage.confirmLock?.()
        if (!hasCode(error, 'CORRUPT') || attempt > 1) throw error
        const salvage = tasks[0]?.salvage
        if (attempt === 0 || salvage?.()) continue
        replica.recover(error, salvage !== undefined)
        if (!this.#storage.lockSync) throw new SetAside()
      }
    }
  }

  #isCheckpointDue(): boolean {
    const { fullness } = this.#replica
    if (fullness < 1) this.#checkpointAt = 1
    return fullness >= this.#checkpointAt
  }

  #checkpointIfDue(): void {
    if (!this.#isCheckpointDue()) return
    this.#checkpointAt = this.#replica.fullness + 0.25
    try {
      this.#write([this.#dueCheckpoint])
    } catch (error) {
      this.#report(error as CacheError)
    }
  }

  /** Under a lock of its own, so that a write does not fail for lack of the space this needs. */
  async #checkpointLater(): Promise<void> {
    this.#checkpointAt = this.#replica.fullness + 0.25
    await this.#underLock(() => this.#write([this.#dueCheckpoint])).catch((error) => {
      this.#replica.discard()
      if (!shouldRetry(error)) this.#report(error)
    })
  }

  /** Other SQLite tools read the database, and not the log. Needs the lock. */
  readonly #checkpointForOtherTools = (): void => {
    const plan = (planner: Planner): void => {
      planner.needsCheckpoint = this.#storage.logSize > 0
    }
    try {
      this.#write([{ exclusive: true, plan }])
    } catch (error) {
      this.#report(error as CacheError)
    }
  }

  /** Another process may have made it while we waited. */
  readonly #dueCheckpoint: Task<void> = {
    exclusive: true,
    plan: (planner) => {
      planner.needsCheckpoint = this.#replica.fullness >= 1
    },
  }
}

/** Setting a browser's store aside ends the transaction, and the writes are retried in the next. */
class SetAside extends Error {}

const shouldRetry = (error: unknown): boolean => error instanceof SetAside || wasInterrupted(error)

function settle(group: Waiting[], results: unknown[]): void {
  for (const [index, waiting] of group.entries()) {
    const result = results[index]
    if (result instanceof CacheError) waiting.reject(result)
    else waiting.resolve(result)
  }
}
