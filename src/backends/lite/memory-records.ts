import type { Records } from './database.js'
import type { Indexed, Range } from './layout.js'
import { SortedSet } from './sorted-set.js'

/** Records in a `Map`. Nothing here can fail, so a transaction needs no way to roll back. */
export class MemoryRecords implements Records {
  readonly #records = new Map<string, Indexed>()
  readonly #index = new SortedSet()

  async get(key: string): Promise<unknown> {
    return this.#records.get(key)
  }

  put(key: string, record: Indexed): void {
    this.delete(key)
    this.#records.set(key, record)
    for (const row of record.index ?? []) this.#index.add(row)
  }

  delete(key: string): void {
    for (const row of this.#records.get(key)?.index ?? []) this.#index.delete(row)
    this.#records.delete(key)
  }

  async walk(range: Range, reverse: boolean, visit: (row: string) => boolean): Promise<void> {
    const [lower, upper] = range
    const inRange = (row: string): boolean => row > lower && row < upper && visit(row)
    this.#index.walk(reverse ? upper : lower, reverse, inRange)
  }

  keepAlive(until: Promise<void>): Promise<void> {
    return until
  }
}
