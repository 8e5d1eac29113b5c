import { createStore } from 'idb-keyval'
import { CacheError, messageOf } from '../../../../basics/errors.js'
import { startTimer } from '../../../../basics/time.js'
import { notACache } from '../header.js'

const OBJECT_STORE = 'isocache'

export interface Transaction {
  readonly store: IDBObjectStore
  /** Resolves when the transaction is stored, and rejects if it is aborted. */
  readonly done: Promise<void>
}

/** A connection to IndexedDB that comes back by itself after the browser drops it. */
export class IdbConnection {
  readonly label: string
  readonly #name: string
  readonly #durability: IDBTransactionDurability
  readonly #onDropped: () => void
  #database: Promise<IDBDatabase> | undefined

  constructor(name: string, durable: boolean, onDropped: () => void) {
    this.label = `The IndexedDB database ${JSON.stringify(name)}`
    this.#name = name
    this.#durability = durable ? 'strict' : 'relaxed'
    this.#onDropped = onDropped
  }

  async begin(mode: IDBTransactionMode): Promise<Transaction> {
    for (let attempt = 0; ; attempt++) {
      this.#database ??= this.#connect()
      const connecting = this.#database
      try {
        const durability = this.#durability
        return track((await connecting).transaction(OBJECT_STORE, mode, { durability }))
      } catch (error) {
        if (this.#database === connecting) this.close()
        // Safari can close a connection without saying so.
        if (attempt > 0 || (error as Error).name !== 'InvalidStateError') throw error
      }
    }
  }

  close(): void {
    this.#database?.then(
      (database) => database.close(),
      () => {},
    )
    this.#database = undefined
  }

  async #connect(): Promise<IDBDatabase> {
    const use = createStore(this.#name, OBJECT_STORE)
    const database = await use('readonly', (store) => store.transaction.db).catch((error) => {
      if (error?.name !== 'NotFoundError') throw error
      throw notACache(this.label, "another program's")
    })
    // Staying open would block a tab that deletes the database.
    database.onversionchange = database.onclose = (): void => {
      database.close()
      this.#database = undefined
      this.#onDropped()
    }
    return database
  }

  /** Turns what IndexedDB threw into a `CacheError`. */
  explain(cause: unknown): CacheError {
    if (cause instanceof CacheError) return cause
    if ((cause as Error | null)?.name === 'QuotaExceededError') {
      const message = `${this.label} has reached the browser's quota. Delete entries, or set maxBytes.`
      return new CacheError('QUOTA', message, { cause })
    }
    return new CacheError('UNAVAILABLE', `${this.label} failed: ${messageOf(cause)}`, { cause })
  }
}

function track(transaction: IDBTransaction): Transaction {
  const done = new Promise<void>((resolve, reject) => {
    transaction.oncomplete = () => resolve()
    // A full quota arrives as `abort` alone, with no `error` event.
    transaction.onabort = () => reject(transaction.error ?? new Error('the write was aborted'))
  })
  done.catch(() => {})
  return { store: transaction.objectStore(OBJECT_STORE), done }
}

export function commit({ store, done }: Transaction): Promise<void> {
  try {
    // Saves the round trip in which the browser would wait for more requests.
    store.transaction.commit()
  } catch {
    // It has ended already, and `done` says how.
  }
  return done
}

export function abort({ store }: Transaction): void {
  try {
    store.transaction.abort()
  } catch {
    // It has ended already.
  }
}

/** Rejects with `TIMEOUT` if `work` takes too long, as it does for ever in some browsers. */
export function within<T>(milliseconds: number, label: string, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = startTimer(() => {
      const message =
        `${label} did not answer in ${milliseconds} ms. Another tab may be stuck; ` +
        "close it, raise the timeout option, or open with fallback: 'memory'."
      reject(new CacheError('TIMEOUT', message))
    }, milliseconds)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
