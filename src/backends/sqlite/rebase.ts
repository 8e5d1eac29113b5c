import { CacheError } from '../../basics/errors.js'
import type { Batch } from '../backend.js'
import type { Tables } from './tables.js'

/** One call of `Batch.rebase`, whose reads are answered by the tables in the middle of a write. */
export class Rebase {
  readonly #tables: Tables
  readonly #failedReads: unknown[] = []

  constructor(tables: Tables) {
    this.#tables = tables
  }

  read<T>(query: (tables: Tables) => T): T {
    try {
      return query(this.#tables)
    } catch (error) {
      this.#failedReads.push(error)
      throw error
    }
  }

  /**
   * Returns the batch to commit, or the error that refuses it alone. A failed read is thrown even
   * if the batch caught it, because SQLite may have rolled back the writes before this one.
   */
  run(batch: Batch): Batch | CacheError {
    let outcome: Batch | CacheError
    try {
      outcome = batch.rebase?.() ?? batch
    } catch (error) {
      if (!(error instanceof CacheError)) throw error
      outcome = error
    }
    if (this.#failedReads.length > 0) throw this.#failedReads[0]
    return outcome
  }
}
