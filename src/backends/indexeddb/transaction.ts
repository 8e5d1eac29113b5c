import { promisifyRequest } from 'idb-keyval'
import { ignore } from '../../basics/awaitable.js'

/** An IndexedDB transaction, with promises for its outcome. */
export class Transaction {
  readonly #transaction: IDBTransaction
  readonly #done: Promise<void>

  constructor(transaction: IDBTransaction) {
    this.#transaction = transaction
    this.#done = new Promise((resolve, reject) => {
      transaction.oncomplete = () => resolve()
      // A full quota arrives as `abort` alone, with no `error` event.
      transaction.onabort = () => reject(transaction.error ?? new Error('the write was aborted'))
    })
    this.#done.catch(ignore)
  }

  /** The object store of that name. The default suits a schema that has only one. */
  store(name = this.#transaction.objectStoreNames[0] as string): IDBObjectStore {
    return this.#transaction.objectStore(name)
  }

  /** Resolves when it is stored. Asking saves the round trip in which the browser waits for more. */
  commit(): Promise<void> {
    this.#end('commit')
    return this.#done
  }

  abort(): void {
    this.#end('abort')
  }

  /** A transaction lasts while it has a request under way, and takes more just as one ends. */
  async keepAlive(until: Promise<void>): Promise<void> {
    let waiting = true
    until.then(() => {
      waiting = false
    })
    do await promisifyRequest(this.store().getKey(0))
    while (waiting)
  }

  /** Waits for work that is not all requests, and can still write afterwards if it could before. */
  async outlast<T>(work: Promise<T>): Promise<T> {
    if (this.#transaction.mode !== 'readonly') await this.keepAlive(work.then(ignore, ignore))
    return work
  }

  #end(how: 'commit' | 'abort'): void {
    try {
      this.#transaction[how]()
    } catch {
      // It has ended already, and `#done` says how.
    }
  }
}

/**
 * The result of a request for values, or `undefined` if the browser has lost one. Chromium keeps
 * large values in files of their own, which can go missing. The transaction can read on after
 * that, but it can no longer commit.
 */
export async function unlessLost<T>(request: IDBRequest<T>): Promise<T | undefined> {
  const isLost = (): boolean => request.error?.name === 'NotReadableError'
  request.addEventListener('error', (event) => {
    // Otherwise the error would abort the transaction.
    if (isLost()) event.preventDefault()
  })
  try {
    return await promisifyRequest(request)
  } catch (error) {
    if (isLost()) return undefined
    throw error
  }
}
