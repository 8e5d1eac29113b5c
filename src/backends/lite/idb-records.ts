import type { CacheError } from '../../basics/errors.js'
import { type Transaction, unlessLost } from '../indexeddb/transaction.js'
import { blankLog } from './change-log.js'
import type { Records } from './database.js'
import type { Indexed, Range } from './layout.js'

export const INDEX = 'index'

/** The records, through one IndexedDB transaction. */
export class IdbRecords implements Records {
  hasWritten = false
  readonly full: CacheError | undefined
  readonly #transaction: Transaction
  readonly #store: IDBObjectStore
  readonly #lost: Set<string>
  readonly #wait: <T>(request: Promise<T>) => Promise<T>

  /**
   * `lost` has the keys whose values the browser could not read. A transaction that has asked for
   * one cannot commit, so the next attempt does not ask. `wait` puts a time limit on a request.
   */
  constructor(
    transaction: Transaction,
    lost: Set<string>,
    wait: <T>(request: Promise<T>) => Promise<T>,
    full: CacheError | undefined,
  ) {
    this.full = full
    this.#transaction = transaction
    this.#store = transaction.store()
    this.#lost = lost
    this.#wait = wait
  }

  async get(key: string): Promise<unknown> {
    // Chromium also reports a value as lost when it is short of memory, so it is asked twice.
    for (let tries = 0; tries < 2 && !this.#lost.has(key); tries++) {
      const request = this.#store.get(key)
      const record = await this.#wait(unlessLost(request))
      if (!request.error) return record
    }
    this.#lost.add(key)
    return null
  }

  /** Without quota, only ranks and totals get here. A collection that loses them is ranked again. */
  put(key: string, record: Indexed): void {
    if (this.full) this.#store.delete(key)
    else this.#store.put(record, key)
    this.hasWritten = true
  }

  delete(key: string): void {
    this.#store.delete(key)
    this.hasWritten = true
  }

  walk([lower, upper]: Range, reverse: boolean, visit: (row: string) => boolean): Promise<void> {
    const range = IDBKeyRange.bound(lower, upper)
    const request = this.#store.index(INDEX).openKeyCursor(range, reverse ? 'prev' : 'next')
    return this.#wait(
      new Promise((resolve, reject) => {
        request.onerror = () => reject(request.error)
        request.onsuccess = () => {
          const cursor = request.result
          try {
            if (cursor && visit(cursor.key as string)) cursor.continue()
            else resolve()
          } catch (error) {
            reject(error)
          }
        }
      }),
    )
  }

  async compact(): Promise<void> {
    if (!this.full) await this.#wait(blankLog(this.#store))
  }

  keepAlive(until: Promise<void>): Promise<void> {
    return this.#transaction.keepAlive(until)
  }
}
