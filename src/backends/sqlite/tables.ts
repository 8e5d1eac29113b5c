import { compareText } from '../../basics/text.js'
import type { EntryHead, Put, StoredEntry, Usage } from '../backend.js'
import type { Connection } from './engine/connection.js'
import { firstNumber, firstText } from './engine/statement.js'
import type { Mutation } from './mutation.js'
import { isSmallText, RowCache } from './row-cache.js'
import { RowWriter, type Totals } from './row-writer.js'
import { getEntry, getHead } from './rows.js'
import { WriteBuffer } from './write-buffer.js'

/**
 * The entries of a replica. A key is looked for in the write buffer, then among the
 * rows read lately, and last in SQLite. Any other query has the buffer applied first.
 */
export class Tables {
  readonly #db: Connection
  readonly #buffer = new WriteBuffer()
  readonly #cache = new RowCache()
  readonly #rows: RowWriter

  constructor(db: Connection) {
    this.#db = db
    this.#rows = new RowWriter(db, this.#cache)
  }

  /** The database, with every entry in it. Ask again after a write. */
  get db(): Connection {
    this.#flushWriteBuffer()
    return this.#db
  }

  get(collection: string, key: string): StoredEntry | undefined {
    const known = this.#inMemory(collection, key)
    if (known) return known
    const row = getEntry(this.#db, collection, key)
    if (row) this.#cache.noteRead(collection, key, row)
    return row
  }

  head(collection: string, key: string): EntryHead | undefined {
    return this.#inMemory(collection, key) ?? getHead(this.#db, collection, key)
  }

  apply(mutation: Mutation): void {
    this.replay(mutation)
    if (this.#buffer.isFull) this.#flushWriteBuffer()
  }

  /**
   * Applies a mutation from the log, whose size bounds the buffer. A process that only looks up
   * keys thus leaves the work in SQLite to the one that makes the checkpoint.
   */
  replay(mutation: Mutation): void {
    switch (mutation.type) {
      case 'put':
        this.#put(mutation)
        break
      case 'use':
        this.#rows.use(mutation)
        break
      case 'rank':
        this.#flushWriteBuffer()
        this.#rows.rank(mutation)
        break
      case 'invalidate':
        break
      default:
        this.remove(mutation.collection, mutation.key)
    }
  }

  /** Returns the head of the entry that was there. */
  remove(collection: string, key: string): EntryHead | undefined {
    const stored = this.#rows.delete(collection, key)
    return this.#buffer.delete(collection, key) ?? stored
  }

  /** The result follows later removals, but not later puts. */
  totals(collection: string): Totals {
    this.#flushWriteBuffer()
    return this.#rows.totals(collection)
  }

  usage(collection: string, now: number): Usage {
    const { entries, bytes } = this.totals(collection)
    return this.#db
      .sql('SELECT count(*), total(size) FROM entries WHERE collection = ? AND expires_at <= ?')
      .first(
        (row) => ({ entries: entries - row.number(0), bytes: bytes - row.number(1) }),
        collection,
        now,
      ) as Usage
  }

  /** Whether a sweep could find anything. Asking leaves the buffer as it is. */
  mayHaveExpired(collection: string, now: number): boolean {
    if (this.#buffer.mayHaveExpired(now)) return true
    const expired = this.#db.sql('SELECT 1 FROM entries WHERE collection = ? AND expires_at <= ?')
    return expired.first(firstNumber, collection, now) !== undefined
  }

  /**
   * The first name after `name` of a collection with rows in SQLite, wrapping around at the end.
   */
  collectionAfter(name: string): string | undefined {
    const next = 'SELECT collection FROM entries WHERE collection > ? ORDER BY collection LIMIT 1'
    return this.#db.sql(next).first(firstText, name) ?? this.#db.sql(next).first(firstText, '')
  }

  collections(): string[] {
    this.#flushWriteBuffer()
    const names: string[] = []
    let name = this.collectionAfter('')
    while (name !== undefined && compareText(name, names.at(-1) ?? '') > 0) {
      names.push(name)
      name = this.collectionAfter(name)
    }
    return names
  }

  /** Brings all of SQLite's tables up to date. */
  save(): void {
    this.#flushWriteBuffer()
    this.#rows.save()
  }

  /** Marks the state that {@link rollBack} returns to. */
  mark(): void {
    this.save()
    this.#db.sql('SAVEPOINT mark').run()
  }

  rollBack(): void {
    this.#db.sql('ROLLBACK TO mark').run()
    this.#db.sql('RELEASE mark').run()
    this.#forget()
  }

  /** Ends the transaction, and drops whatever has not been committed. */
  rollBackAll(): void {
    this.#db.sql('ROLLBACK').run()
    this.#forget()
  }

  /** Drops whatever has not been committed. */
  close(): void {
    this.#db.close()
  }

  #forget(): void {
    this.#buffer.take()
    this.#cache.clear()
    this.#rows.forget()
  }

  #inMemory(collection: string, key: string): StoredEntry | undefined {
    return this.#buffer.get(collection, key) ?? this.#cache.get(collection, key)
  }

  /** In a ranked collection the order of writes and reads counts, so nothing may wait there. */
  #put({ collection, key, entry }: Put): void {
    if (isSmallText(entry) && !this.#rows.totals(collection).policy) {
      this.#buffer.set(collection, key, entry)
    } else {
      this.#flushWriteBuffer()
      this.#rows.put(collection, key, entry)
    }
  }

  #flushWriteBuffer(): void {
    if (this.#buffer.isEmpty) return
    for (const [collection, writes] of this.#buffer.take()) {
      for (const [key, entry] of writes) this.#rows.put(collection, key, entry)
    }
  }
}
