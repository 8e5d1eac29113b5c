import { promisifyRequest } from 'idb-keyval'
import { ignore } from '../../../../basics/awaitable.js'
import { asCacheError, CacheError } from '../../../../basics/errors.js'
import { startTimer } from '../../../../basics/time.js'
import type { BackendOptions } from '../../../backend.js'
import { notACache } from '../header.js'
import { Transaction } from './transaction.js'

const OBJECT_STORE = 'isocache'

/** A connection to IndexedDB that comes back by itself after the browser drops it. */
export class IdbConnection {
  readonly label: string
  readonly #name: string
  readonly #durability: IDBTransactionDurability
  readonly #timeout: number
  readonly #onDropped: () => void
  #database: IDBDatabase | undefined

  constructor(name: string, options: BackendOptions, onDropped: () => void) {
    this.label = `The IndexedDB database ${JSON.stringify(name)}`
    this.#name = name
    this.#durability = options.durability === 'full' ? 'strict' : 'relaxed'
    this.#timeout = options.timeout
    this.#onDropped = onDropped
  }

  get isOpen(): boolean {
    return this.#database !== undefined
  }

  /** Connects, and says whether the database exists. */
  async connect(create: boolean): Promise<boolean> {
    if (this.#database) return true
    const opening = this.#open(create)
    try {
      this.#database = await this.inTime(opening)
    } catch (error) {
      opening.then((late) => late?.close(), ignore)
      throw error
    }
    return this.isOpen
  }

  /** Needs {@link connect}. */
  begin(mode: IDBTransactionMode): Transaction {
    const database = this.#database as IDBDatabase
    const transaction = database.transaction(OBJECT_STORE, mode, { durability: this.#durability })
    return new Transaction(transaction.objectStore(OBJECT_STORE))
  }

  close(): void {
    this.#database?.close()
    this.#database = undefined
  }

  /** Rejects with `TIMEOUT` if `work` takes too long, as it does for ever in some browsers. */
  inTime<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        const message =
          `${this.label} did not answer in ${this.#timeout} ms. Another tab may be stuck; ` +
          "close it, raise the timeout option, or open with fallback: 'memory'."
        reject(new CacheError('TIMEOUT', message))
      }
      // In two halves, so that a page that was frozen meanwhile has time to hear the answer.
      let timer = startTimer(() => {
        timer = startTimer(giveUp, this.#timeout / 2)
      }, this.#timeout / 2)
      work.then(resolve, reject).finally(() => clearTimeout(timer))
    })
  }

  /** Turns what IndexedDB threw into a `CacheError`. */
  explain(cause: unknown): CacheError {
    const name = (cause as Error | null)?.name
    if (name !== 'QuotaExceededError') {
      // The name says more than the message, which Chromium often leaves empty.
      return asCacheError(cause, 'UNAVAILABLE', `${this.label} failed with ${name}`)
    }
    const advice = 'Call clear(), or set maxBytes to stay below it.'
    return new CacheError('QUOTA', `${this.label} has reached its quota. ${advice}`, { cause })
  }

  /** idb-keyval's `createStore` always creates, and cannot close another program's database. */
  async #open(create: boolean): Promise<IDBDatabase | undefined> {
    if (typeof indexedDB === 'undefined') {
      throw new CacheError('UNAVAILABLE', "This runtime has no IndexedDB. Use a file or 'memory:'.")
    }
    const request = indexedDB.open(this.#name)
    let declined = false
    request.onupgradeneeded = (): void => {
      declined = !create
      if (create) request.result.createObjectStore(OBJECT_STORE)
      else request.transaction?.abort()
    }
    // Firefox would report a failure as an uncaught error too.
    request.addEventListener('error', (event) => event.preventDefault())
    const database = await promisifyRequest(request).catch((error) => {
      if (!declined) throw error
    })
    return database ? this.#adopt(database) : undefined
  }

  #adopt(database: IDBDatabase): IDBDatabase {
    if (!database.objectStoreNames.contains(OBJECT_STORE)) {
      database.close()
      throw notACache(this.label, "another program's")
    }
    // Staying open would block a tab that deletes the database.
    database.onversionchange = database.onclose = (): void => {
      database.close()
      if (this.#database === database) this.#database = undefined
      this.#onDropped()
    }
    return database
  }
}
