/** What the lite engine needs of the place where its records are: IndexedDB or memory. */
import type { CacheError } from '../../basics/errors.js'
import type { Change } from '../backend.js'
import type { Indexed, Range } from './layout.js'

/** The records, as one transaction sees them. Requests take effect in the order they are made. */
export interface Records {
  /** Returns `null` for a record that exists but cannot be read. */
  get(key: string): Promise<unknown>
  put(key: string, record: Indexed): void
  delete(key: string): void
  /** Passes the rows of the index in `range` to `visit`, in order, until it returns false. */
  walk(range: Range, reverse: boolean, visit: (row: string) => boolean): Promise<void>
  /** Keeps the transaction open until `until` resolves. */
  keepAlive(until: Promise<void>): Promise<void>
  /** Forgets the keys of past changes, if any are kept. */
  compact?(): Promise<void>
  /** Set when the quota is used up, and so the transaction can only delete. */
  readonly full?: CacheError | undefined
}

/** What a transaction is for. They are bits, so one for several tasks is their union. */
export const Access = {
  /** Reads, which may be answered from a cache that other tabs' latest writes have not reached. */
  read: 0,
  /** Reads at one instant, after other tabs' changes have been reported. */
  latest: 1,
  /** Reads and writes. The work may start on an outdated cache, and is then run again. */
  write: 2,
  /** Reads and writes, with other tabs' changes reported before the work starts. */
  lock: 3,
} as const

export interface Database {
  /**
   * Runs `work` in a transaction, and commits it. `work` returns the changes that it made, and is
   * run again if the transaction is aborted. There is one transaction at a time.
   */
  transact(access: number, work: (records: Records) => Promise<Change[]>): Promise<void>
  close(): void
}

export interface DatabaseListener {
  /** Another tab or store may have written. A transaction at `Access.latest` finds out. */
  outdated(): void
  /** Another tab or store has written. A write that only affects eviction has no `changes`. */
  changed(changes: readonly Change[]): void
}
