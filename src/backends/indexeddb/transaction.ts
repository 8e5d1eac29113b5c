import { promisifyRequest } from 'idb-keyval'
import { ignore } from '../../basics/awaitable.js'
import { withTimeout } from '../../basics/timeout.js'
import { isFirefox } from './browsers.js'
import { INTERRUPTED, pendingResume, unlessSuspended } from './page-lifecycle.js'

/** How long to wait for an event before concluding that the browser has dropped it. */
const EVENT_DELAY = 500

/** An IndexedDB transaction. It is aborted if the page is suspended before it begins to commit. */
export class Transaction {
  readonly #transaction: IDBTransaction
  readonly #done: Promise<void>
  #aborted = false
  #interrupted = false

  /** `barrier` runs another transaction, and so resolves only after this one has ended. */
  constructor(transaction: IDBTransaction, barrier: () => Promise<unknown>) {
    this.#transaction = transaction
    const ended = new Promise<void>((resolve, reject) => {
      transaction.oncomplete = () => resolve()
      // A full quota arrives as `abort` alone, with no `error` event.
      transaction.onabort = () => reject(transaction.error ?? new Error('the write was aborted'))
    })
    this.#done = unlessSuspended(ended, () => {
      this.abort()
      this.#interrupted = this.#aborted || transaction.mode === 'readonly'
      return true
    }).catch(async (error) => {
      if (error !== INTERRUPTED || this.#interrupted) throw error
      // It was committing, and the event with its outcome may never be delivered.
      await pendingResume()
      await withTimeout(ended, EVENT_DELAY, async () => {
        await barrier()
        await withTimeout(ended, EVENT_DELAY)
        if (transaction.error) throw transaction.error
      })
    })
    this.#done.catch(ignore)
  }

  /** The object store of that name. The default suits a schema that has only one. */
  store(name = this.#transaction.objectStoreNames[0] as string): IDBObjectStore {
    return this.#transaction.objectStore(name)
  }

  /** Resolves when it is stored. Make no more requests after this. */
  commit(): Promise<void> {
    // Asking saves the round trip in which the browser waits for more requests. But Firefox then
    // commits even though a request has failed, as one does at the quota, unless it was the last.
    if (!isFirefox()) this.#end('commit')
    return this.#done
  }

  abort(): void {
    this.#aborted ||= this.#end('abort')
  }

  /** Settles as `work` does, or rejects with `INTERRUPTED` when a suspension aborts this. */
  unlessInterrupted<T>(work: Promise<T>): Promise<T> {
    return unlessSuspended(work, () => this.#interrupted)
  }

  /** A transaction lasts while it has a request under way, and takes more just as one ends. */
  async keepAlive(until: Promise<void>): Promise<void> {
    let waiting = true
    until.then(() => {
      waiting = false
    })
    do await this.unlessInterrupted(promisifyRequest(this.store().getKey(0)))
    while (waiting)
  }

  /** Waits for work that is not all requests, and can still write afterwards if it could before. */
  async outlast<T>(work: Promise<T>): Promise<T> {
    if (this.#transaction.mode !== 'readonly') await this.keepAlive(work.then(ignore, ignore))
    return work
  }

  /** Returns false if it has already ended or is committing. `#done` then has the outcome. */
  #end(how: 'commit' | 'abort'): boolean {
    try {
      this.#transaction[how]()
      return true
    } catch {
      return false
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
