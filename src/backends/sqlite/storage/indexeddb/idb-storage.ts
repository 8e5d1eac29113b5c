import { ignore } from '../../../../basics/awaitable.js'
import { type CacheError, hasCode } from '../../../../basics/errors.js'
import type { BackendOptions } from '../../../backend.js'
import { IdbConnection } from '../../../indexeddb/connection.js'
import { INTERRUPTED } from '../../../indexeddb/page-lifecycle.js'
import { Peers } from '../../../indexeddb/peers.js'
import type { Transaction } from '../../../indexeddb/transaction.js'
import { MemoryCopy } from '../memory-copy.js'
import type { LogDelta, Pages, Storage } from '../storage.js'
import * as layout from './layout.js'
import { lastKey, NOTHING, type Stored } from './layout.js'
import { deleteSetAside, moveAside } from './set-aside.js'

interface Lock {
  transaction: Transaction
  readonly release: () => void
  /** What to go back to if the transaction fails. */
  before: Stored
  written: boolean
}

/** A transaction that has caught up, and what it found. */
interface Begun {
  readonly transaction: Transaction
  readonly stored: Stored
}

/** This many writes, each within this many milliseconds of the last, are treated as a loop. */
const LOOP_LENGTH = 16
const LOOP_PAUSE = 2

/** A damaged store that has yet to be moved, and the name that it gets. */
interface Quarantine {
  readonly stored: Stored
  readonly name: string
}

/**
 * A copy in memory of a store in IndexedDB. The lock is a read-write transaction, which begins by
 * reading what other tabs have added to the log.
 */
export class IdbStorage extends MemoryCopy implements Storage {
  readonly label: string
  full = false
  mayHaveSetAside = false
  protected contents = NOTHING
  readonly #report: (error: CacheError) => void
  readonly #connection: IdbConnection
  readonly #peers: Peers<Stored>
  readonly #listeners = new Set<() => void>()
  #quarantine: Quarantine | undefined
  #lock: Lock | undefined
  #mutex = Promise.resolve()
  #early: Promise<Begun | undefined> | undefined
  #streak = 0
  #committedAt = 0
  #refreshQueued = false
  #closed = false

  static async open(name: string, options: BackendOptions): Promise<IdbStorage> {
    const storage = new IdbStorage(name, options)
    try {
      await storage.#read(!options.readOnly)
      return storage
    } catch (error) {
      storage.close()
      throw error
    }
  }

  private constructor(name: string, options: BackendOptions) {
    super()
    this.#report = options.report
    this.#connection = new IdbConnection(name, layout.SCHEMA, options, this.#refresh)
    this.#peers = new Peers(name, {
      refresh: this.#refresh,
      receive: (stored) => {
        if (!this.#lock && lastKey(stored) > lastKey(this.contents)) this.#show(stored)
      },
    })
    this.label = this.#connection.label
  }

  get gone(): boolean {
    return !this.#connection.isOpen
  }

  override poll(): LogDelta | undefined {
    if (this.contents.problem) throw this.contents.problem
    return super.poll()
  }

  watch(listener: () => void): () => void {
    // Watchers may pass the same function, and each must be able to stop alone.
    const own = (): void => listener()
    this.#listeners.add(own)
    return () => this.#listeners.delete(own)
  }

  tryLock(): boolean {
    return false
  }

  async lock(): Promise<void> {
    this.#streak = performance.now() - this.#committedAt < LOOP_PAUSE ? this.#streak + 1 : 0
    const release = await this.#acquire()
    try {
      const transaction = (await this.#begin('readwrite', true)) as Transaction
      this.#lock = { transaction, release, before: this.contents, written: false }
      if (this.#quarantine) await this.#moveAside(this.#quarantine)
    } catch (cause) {
      const error = this.#connection.toCacheError(cause)
      this.#lock?.transaction.abort()
      this.#release(release, error)
      throw error
    }
  }

  async keepLock(until: Promise<void>): Promise<void> {
    const lock = this.#lock as Lock
    try {
      await lock.transaction.keepAlive(until).catch(async (error) => {
        if (error !== INTERRUPTED) throw error
        // The page was suspended, and lost the lock. Writes still check their conditions.
        await until
        lock.transaction = (await this.#begin('readwrite', true)) as Transaction
        lock.before = this.contents
      })
      if (this.#quarantine) await this.#moveAside(this.#quarantine)
    } catch (error) {
      lock.transaction.abort()
      throw this.#connection.toCacheError(error)
    }
  }

  async unlock(): Promise<void> {
    const { transaction, release, before, written } = this.#lock as Lock
    let failure: CacheError | undefined
    try {
      if (written) this.#peers.announce()
      const committed = transaction.commit()
      if (!written) return
      if (this.#streak >= LOOP_LENGTH) this.#beginEarly()
      await committed
      this.#committedAt = performance.now()
      this.#peers.share(this.contents)
      if (this.size < before.size) this.full = false
      // Our own watchers have yet to hear that the store is gone.
      if (this.size === 0) this.#refresh()
    } catch (cause) {
      failure = this.#connection.toCacheError(cause)
      this.full ||= hasCode(failure, 'QUOTA')
      this.#early = undefined
      this.#show(before)
      throw failure
    } finally {
      this.#release(release, failure)
    }
  }

  append(record: Uint8Array): void {
    this.#write((store) => layout.append(store, this.contents, record.slice()))
  }

  checkpoint(changed: Pages, size: number): void {
    this.#write((store) => layout.checkpoint(store, this.contents, changed, size))
  }

  /** Empties the store at once. The next write transaction moves the data, if no other tab has. */
  setAside(): string {
    const stored = this.contents
    const name = `damaged-${new Date().toISOString()}`
    this.#show(NOTHING)
    this.#quarantine = { stored, name }
    this.mayHaveSetAside = true
    this.remains = stored.readable ?? stored
    this.lock()
      .then(() => this.unlock())
      .catch(this.#report)
    return `the keys that start with "${name}" in the same database`
  }

  deleteSetAside(): void {
    this.remains = undefined
    this.#write((store) => {
      deleteSetAside(store, this.contents)
      return this.contents
    })
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#mutex
    this.#peers.close()
    this.#connection.close()
    this.#show(NOTHING)
  }

  /** Transactions run one at a time, so that each starts from what the last one left. */
  #acquire(): Promise<() => void> {
    const previous = this.#mutex
    let release = ignore
    this.#mutex = new Promise((resolve) => {
      release = resolve
    })
    return previous.then(() => release)
  }

  /** Ends a write. At the quota, the store in use comes before those that were set aside. */
  #release(release: () => void, failure: CacheError | undefined): void {
    this.#lock = undefined
    if (!hasCode(failure, 'QUOTA') || !this.mayHaveSetAside) release()
    else this.#makeSpace().catch(this.#report).finally(release)
  }

  async #makeSpace(): Promise<void> {
    const transaction = await this.#begin('readwrite', false)
    if (!transaction) return
    // There may not even be the space to set a damaged store aside.
    if (this.#quarantine) layout.erase(transaction.store())
    else if (!this.contents.problem) deleteSetAside(transaction.store(), this.contents)
    this.#peers.announce()
    await transaction.commit().catch((error) => {
      throw this.#connection.toCacheError(error)
    })
  }

  readonly #refresh = (): void => {
    if (this.#refreshQueued || this.#closed) return
    this.#refreshQueued = true
    this.#read(false).then(() => {
      for (const listener of this.#listeners) listener()
    }, this.#report)
  }

  async #read(create: boolean): Promise<void> {
    const release = await this.#acquire()
    this.#refreshQueued = false
    try {
      if (!this.#closed) (await this.#begin('readonly', create))?.commit()
    } finally {
      release()
    }
  }

  /** Starts a transaction and catches up within it. There is none if there is no database. */
  async #begin(mode: IDBTransactionMode, create: boolean): Promise<Transaction | undefined> {
    const early = mode === 'readwrite' && this.#early
    this.#early = undefined
    const begun = (early && (await early)) || (await this.#start(mode, create))
    this.#show(begun?.stored ?? NOTHING)
    if (begun?.stored.hasSetAside) this.mayHaveSetAside = true
    return begun?.transaction
  }

  #start(mode: IDBTransactionMode, create: boolean): Promise<Begun | undefined> {
    return this.#connection.run(mode, create, async (transaction) => {
      return { transaction, stored: await this.#catchUp(transaction) }
    })
  }

  /**
   * In a loop of awaited writes, the next transaction begins while this one commits, which saves
   * one of its two round trips. If no write is waiting by the time it has caught up, it just ends.
   */
  #beginEarly(): void {
    const early = this.#start('readwrite', false)
    this.#early = early
    early.catch(ignore).then(() => {
      if (this.#early !== early) return
      this.#early = undefined
      this.#streak = 0
    })
  }

  async #catchUp(transaction: Transaction): Promise<Stored> {
    const store = transaction.store()
    const inTime = <T>(work: Promise<T>): Promise<T> => this.#connection.inTime(work)
    const quarantine = this.#quarantine
    if (quarantine && (await inTime(layout.hasHead(store, quarantine.stored)))) return NOTHING
    if (quarantine === this.#quarantine) this.#quarantine = undefined
    return layout.catchUp(transaction, this.contents, inTime)
  }

  /** Makes `stored` what is read from now on. */
  #show(stored: Stored): void {
    if (stored.head === this.#quarantine?.stored.head) return
    const { head, records } = this.contents
    if (stored.head !== head || stored.records.length < records.length) this.rewind()
    this.contents = stored
  }

  #write(requests: (store: IDBObjectStore) => Stored): void {
    const lock = this.#lock as Lock
    lock.written = true
    try {
      this.#show(requests(lock.transaction.store()))
      this.markDelivered()
    } catch (error) {
      lock.transaction.abort()
      throw this.#connection.toCacheError(error)
    }
  }

  #moveAside({ stored, name }: Quarantine): Promise<void> {
    const lock = this.#lock as Lock
    lock.written = true
    return lock.transaction.unlessInterrupted(moveAside(lock.transaction.store(), stored, name))
  }
}
