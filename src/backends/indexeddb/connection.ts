import { promisifyRequest } from 'idb-keyval'
import * as platform from '#platform'
import { ignore } from '../../basics/awaitable.js'
import { asCacheError, CacheError } from '../../basics/errors.js'
import { withTimeout } from '../../basics/timeout.js'
import type { BackendOptions } from '../backend.js'
import { disconnectFrozen, evictFrozenOpeners, preventFreezing } from './frozen-peers.js'
import { INTERRUPTED, pendingResume, unlessSuspended, watchPage } from './page-lifecycle.js'
import { Transaction } from './transaction.js'

/** The object stores of a backend. A database that lacks one of them is not that backend's. */
export interface Schema {
  readonly stores: readonly string[]
  /** Creates the object stores and their indexes in a new database. */
  create(database: IDBDatabase): void
}

/** A connection to IndexedDB that reconnects after the browser drops it or the page resumes. */
export class IdbConnection {
  readonly label: string
  readonly #name: string
  readonly #schema: Schema
  readonly #durability: IDBTransactionDurability
  readonly #timeout: number
  readonly #onDropped: () => void
  #database: IDBDatabase | undefined
  #connecting: Promise<IDBDatabase | undefined> | undefined
  #onClose: Array<() => void> = []

  /** `onDropped` is called when the database is deleted, or the browser closes the connection. */
  constructor(name: string, schema: Schema, options: BackendOptions, onDropped: () => void) {
    this.label = `The IndexedDB database ${JSON.stringify(name)}`
    this.#name = name
    this.#schema = schema
    this.#durability = options.durability === 'full' ? 'strict' : 'relaxed'
    this.#timeout = options.timeout
    this.#onDropped = onDropped
  }

  get isOpen(): boolean {
    return this.#database !== undefined
  }

  /**
   * Begins a transaction on all the object stores, and passes it to `work`, which ends it or leaves
   * that to the caller. If `work` fails, the transaction is aborted. If the browser was the cause,
   * `work` runs again in a new transaction, so it must have no other effects until it has committed.
   * A suspended page begins no transaction, and one that is interrupted runs again when it resumes.
   *
   * Returns `undefined` if there is no database and `create` is false. Throws only `CacheError`s.
   */
  async run<T>(
    mode: IDBTransactionMode,
    create: boolean,
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T | undefined> {
    for (let retried = false; ; ) {
      let transaction: Transaction | undefined
      try {
        while (pendingResume() || !this.#database) {
          if (pendingResume()) await pendingResume()
          else if (!(await this.#connect(create))) return undefined
        }
        const options = { durability: this.#durability }
        const native = this.#database.transaction(this.#schema.stores, mode, options)
        native.addEventListener('abort', () => releaseRefusedSpace(native))
        transaction = new Transaction(native, () =>
          this.run('readonly', false, (later) => promisifyRequest(later.store().getKey(0))),
        )
        return await transaction.unlessInterrupted(work(transaction))
      } catch (cause) {
        transaction?.abort()
        if (cause === INTERRUPTED) continue
        const error = this.toCacheError(cause)
        if (retried || error === cause || error.code === 'QUOTA') throw error
        // A browser can drop a connection at any moment, and Safari does so without an event.
        retried = true
        this.close()
      }
    }
  }

  close(): void {
    for (const action of this.#onClose.splice(0)) action()
    this.#database?.close()
    this.#database = undefined
  }

  /** Rejects with `TIMEOUT` if `work` takes too long. Wrap a transaction's first request in it. */
  inTime<T>(work: Promise<T>): Promise<T> {
    const database = this.#database
    const giveUp = (): never => {
      throw new CacheError(
        'TIMEOUT',
        `${this.label} did not respond in ${this.#timeout} ms. Another tab may be stuck; ` +
          "close it, raise the timeout option, or open with fallback: 'memory'.",
      )
    }
    return withTimeout(work, this.#timeout / 2, () => {
      if (database && database === this.#database) disconnectFrozen(database)
      return withTimeout(work, this.#timeout / 2, giveUp)
    }) as Promise<T>
  }

  /** Wraps an error of IndexedDB. A `CacheError` is returned as it is. */
  toCacheError(cause: unknown): CacheError {
    const name = (cause as Error | null)?.name
    if (name !== 'QuotaExceededError') {
      // The name says more than the message, which Chromium often leaves empty.
      return asCacheError(cause, 'UNAVAILABLE', `${this.label} failed with ${name}`)
    }
    const advice = 'Call clear(), or set maxBytes to stay below it.'
    return new CacheError('QUOTA', `${this.label} has reached its quota. ${advice}`, { cause })
  }

  /** Opens one connection at a time, so that concurrent calls end up sharing it. */
  async #connect(create: boolean): Promise<IDBDatabase | undefined> {
    while (this.#connecting) await this.#connecting
    if (this.#database) return this.#database
    const opening = this.#open(create)
    const opened = this.inTime(opening)
    evictFrozenOpeners(this.#name, opened)
    this.#connecting = unlessSuspended(opened)
    try {
      const database = await this.#connecting
      if (database) this.#adopt(database)
      return database
    } catch (error) {
      opening.then((late) => late?.close(), ignore)
      throw error
    } finally {
      this.#connecting = undefined
    }
  }

  /** idb-keyval's `createStore` always creates, and cannot close another program's database. */
  async #open(create: boolean): Promise<IDBDatabase | undefined> {
    if (typeof indexedDB === 'undefined') {
      const advice = platform.files
        ? `If this is a server render, open 'app:${this.#name}': a file here, IndexedDB in a browser.`
        : "In an edge runtime, open 'memory:' from 'isocache/lite'."
      throw new CacheError('UNAVAILABLE', `This runtime has no IndexedDB. ${advice}`)
    }
    const request = indexedDB.open(this.#name)
    let declined = false
    request.onupgradeneeded = (): void => {
      declined = !create
      if (create) this.#schema.create(request.result)
      else request.transaction?.abort()
    }
    // Firefox would report a failure as an uncaught error too.
    request.addEventListener('error', (event) => event.preventDefault())
    const database = await promisifyRequest(request).catch((error) => {
      if (!declined) throw error
    })
    if (!database) return undefined
    const names = database.objectStoreNames
    if (this.#schema.stores.every((name) => names.contains(name))) return database
    // Whoever opens a new name without handling `upgradeneeded` leaves an empty database. Asking to
    // delete it before closing means that no other tab can have replaced it in between.
    const isEmpty = names.length === 0 && database.version === 1
    const deleting = isEmpty && create && promisifyRequest(indexedDB.deleteDatabase(this.#name))
    database.close()
    if (isEmpty) return deleting ? deleting.then(() => this.#open(true)) : undefined
    throw new CacheError(
      'NOT_A_CACHE',
      `${this.label} belongs to another program or another engine. ` +
        'It was not changed; choose another name.',
    )
  }

  /** An open connection must never block a tab that deletes the database. */
  #adopt(database: IDBDatabase): void {
    this.#database = database
    this.#onClose = [watchPage((suspended) => suspended && this.close()), preventFreezing()]
    database.onversionchange = database.onclose = (): void => {
      if (this.#database === database) this.close()
      this.#onDropped()
    }
  }
}

/**
 * In a private window, Chromium counts the space of a refused write as used until a transaction
 * commits. One that only deletes always may, so this deletes a key that does not exist.
 */
function releaseRefusedSpace({ db, error, objectStoreNames }: IDBTransaction): void {
  if (error?.name !== 'QuotaExceededError') return
  try {
    const name = objectStoreNames[0] as string
    const transaction = db.transaction(name, 'readwrite')
    transaction.objectStore(name).delete(-Infinity)
    transaction.commit()
  } catch {
    // The connection has been closed.
  }
}
