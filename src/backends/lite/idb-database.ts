import { CacheError, hasCode } from '../../basics/errors.js'
import type { BackendOptions, Change } from '../backend.js'
import { isWebKit } from '../indexeddb/browsers.js'
import { IdbConnection, type Schema } from '../indexeddb/connection.js'
import { Peers } from '../indexeddb/peers.js'
import type { Transaction } from '../indexeddb/transaction.js'
import { ABSENT, appendLog, eraseLog, NOWHERE, readLog, startLog } from './change-log.js'
import { Access, type Database, type DatabaseListener, type Records } from './database.js'
import { IdbRecords, INDEX } from './idb-records.js'
import { MemoryRecords } from './memory-records.js'

const OBJECT_STORE = 'records'
/** The version of the layout, which is also the database's. */
const LAYOUT = 1
/**
 * For this many milliseconds after a write, the next one does not read the change log first. That
 * is safe while the record that another tab added meanwhile is there to collide with, and no tabs
 * can write enough in this time for the log to drop it.
 */
const BURST = 20

const SCHEMA: Schema = {
  stores: [OBJECT_STORE],
  create(database): void {
    const store = database.createObjectStore(OBJECT_STORE)
    store.createIndex(INDEX, INDEX, { multiEntry: true })
    startLog(store)
  },
}

type Work = (records: Records) => Promise<Change[]>

/** Records in IndexedDB, shared with other tabs through a change log. */
export class IdbDatabase implements Database {
  readonly #connection: IdbConnection
  readonly #peers: Peers<void>
  readonly #listener: DatabaseListener
  #position = NOWHERE
  #burstUntil = 0
  /** Only opening creates the database for a read. A store that was deleted stays so until a write. */
  #create: boolean

  constructor(name: string, options: BackendOptions, listener: DatabaseListener) {
    const database = `isocache/lite:${name}`
    const refresh = (): void => {
      this.#burstUntil = 0
      listener.outdated()
    }
    this.#listener = listener
    this.#create = !options.readOnly
    this.#connection = new IdbConnection(database, SCHEMA, options, refresh)
    this.#peers = new Peers(database, { refresh, receive: refresh })
  }

  async transact(access: number, work: Work): Promise<void> {
    const lost = new Set<string>()
    const writes = access >= Access.write
    const attempt = async (full?: CacheError): Promise<void> => {
      const create = writes || this.#create
      this.#create = false
      let outcome: boolean | undefined
      while (!outcome) {
        outcome = await this.#connection.run(writes ? 'readwrite' : 'readonly', create, (it) =>
          this.#attempt(it, access, work, lost, full),
        )
        if (outcome === undefined) return this.#readNothing(work)
      }
    }
    // A browser at its quota refuses every put. The calls that only delete can do without any.
    await attempt().catch((error) => {
      if (!writes || !hasCode(error, 'QUOTA')) throw error
      return attempt(error)
    })
  }

  close(): void {
    this.#peers.close()
    this.#connection.close()
  }

  /** Returns false if another tab had written unnoticed, and the transaction was aborted for it. */
  async #attempt(
    transaction: Transaction,
    access: number,
    work: Work,
    lost: Set<string>,
    full: CacheError | undefined,
  ): Promise<boolean> {
    const store = transaction.store()
    const { label } = this.#connection
    if (store.transaction.db.version > LAYOUT) {
      throw new CacheError('NEWER_FORMAT', `${label} needs a newer version of isocache.`)
    }
    const startedAt = performance.now()
    const isBlind = access === Access.write && startedAt < this.#burstUntil
    if (access >= Access.write) this.#burstUntil = 0
    // Only the start of a transaction waits for other tabs.
    let started = false
    const wait = <T>(request: Promise<T>): Promise<T> => {
      if (started) return request
      started = true
      return this.#connection.inTime(request)
    }
    const records = new IdbRecords(transaction, lost, wait, full)
    let others: Change[] | undefined
    if (access !== Access.read && !isBlind) {
      ;[this.#position, others] = await wait(readLog(store, this.#position))
      if (others) this.#listener.changed(others)
    }

    const changes = await work(records).catch((error) => {
      // When a put fails, as it does at Firefox's quota, later requests only say that they were aborted.
      throw store.transaction.error ?? error
    })
    // A blind attempt has yet to be checked. A log that was erased is started again at once.
    const needsRecord = isBlind || (access >= Access.write && !full && !this.#position.id)
    if (!needsRecord && !records.hasWritten && changes.length === 0) {
      transaction.commit()
      return true
    }
    const [end, added] = full ? [eraseLog(store)] : appendLog(store, this.#position, changes)
    this.#peers.announce()
    const committed = transaction.commit()
    try {
      await wait(committed)
    } catch (error) {
      if (isBlind && added?.error?.name === 'ConstraintError') return false
      throw error
    }
    this.#position = end
    // In a page that is suspended while it commits, WebKit can report success despite a collision.
    if (!others && !full && !isWebKit()) this.#burstUntil = startedAt + BURST
    this.#peers.share()
    return true
  }

  /** There is no database, so the work sees an empty one. */
  async #readNothing(work: Work): Promise<void> {
    if (this.#position !== ABSENT) this.#listener.changed([{ type: 'reset' }])
    this.#position = ABSENT
    await work(new MemoryRecords())
  }
}
