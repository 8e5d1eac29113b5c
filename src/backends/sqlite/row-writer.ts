import type { EvictionPolicy, StoredEntry } from '../backend.js'
import { valueToWrite } from '../value-bytes.js'
import type { Connection } from './engine/connection.js'
import { Checksum, EncodedText, firstNumber, type Parameter } from './engine/statement.js'
import type { Ranking, Use } from './mutation.js'
import { isSmallText, type RowCache } from './row-cache.js'
import { getHead, type StoredHead, type StoredRow, seedOf } from './rows.js'
import { damaged } from './storage/header.js'

/** A row of `collections`. Expired entries count until they are swept. */
export interface Totals {
  entries: number
  bytes: number
  /** `null` until a store with limits has written: only then are ranks worth keeping. */
  policy: EvictionPolicy | null
}

const COLUMNS = 'expires_at, stored_at, stamp, size, tags, format, meta, value, checksum'
const INSERT = `
  INSERT INTO entries (${COLUMNS}, id, collection, key) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
  ON CONFLICT (collection, key) DO NOTHING`
const UPDATE = `UPDATE entries SET (${COLUMNS}) = (?, ?, ?, ?, ?, ?, ?, ?, ?) WHERE id = ?`

/**
 * Writes entries' rows, and keeps their tags, ranks, totals and cached copies in step. Totals and
 * the tick change on nearly every write, so they reach their own rows on {@link save}.
 */
export class RowWriter {
  readonly #db: Connection
  readonly #cache: RowCache
  readonly #totals = new Map<string, Totals>()
  /** Counts writes and reads. It gives rows their ids and ranks their order. */
  #tick: number | undefined
  #lastWasNew = false

  constructor(db: Connection, cache: RowCache) {
    this.#db = db
    this.#cache = cache
  }

  put(collection: string, key: string, entry: StoredEntry): void {
    const db = this.#db
    const totals = this.totals(collection)
    const tick = this.#nextTick()
    const old = this.#insertOrUpdate(collection, key, entry, tick)
    const id = old?.id ?? tick
    this.#lastWasNew = !old
    if (old) this.#untag(collection, key, old)
    else totals.entries++
    totals.bytes += entry.size - (old?.size ?? 0)
    for (const tag of entry.tags) {
      db.sql('REPLACE INTO tags VALUES (?, ?, ?, ?)').run(collection, tag, key, id)
    }
    if (!totals.policy) return
    if (old) db.sql('UPDATE ranks SET tick = ? WHERE id = ?').run(tick, id)
    else db.sql('REPLACE INTO ranks VALUES (?, ?, 0, ?)').run(id, collection, tick)
  }

  /** Returns the head of the entry that was there. */
  delete(collection: string, key: string): StoredHead | undefined {
    const db = this.#db
    const old = this.#cache.take(collection, key) ?? getHead(db, collection, key)
    if (!old) return undefined
    const totals = this.totals(collection)
    totals.entries--
    totals.bytes -= old.size
    db.sql('DELETE FROM entries WHERE id = ?').run(old.id)
    if (totals.policy) db.sql('DELETE FROM ranks WHERE id = ?').run(old.id)
    this.#untag(collection, key, old)
    return old
  }

  /**
   * Entries are evicted in order of hits, then ticks. Only `lfu` counts hits, and `fifo` ignores
   * reads.
   */
  use({ collection, key, hits }: Use): void {
    const { policy } = this.totals(collection)
    if (policy !== 'lru' && policy !== 'lfu') return
    const tick = this.#nextTick()
    this.#db
      .sql(
        'UPDATE ranks SET hits = hits + ?, tick = ? ' +
          'WHERE id = (SELECT id FROM entries WHERE collection = ? AND key = ?)',
      )
      .run(policy === 'lfu' ? hits : 0, tick, collection, key)
  }

  rank({ collection, policy }: Ranking): void {
    const totals = this.totals(collection)
    const sql = totals.policy
      ? 'UPDATE ranks SET hits = 0 WHERE collection = ? AND hits > 0'
      : 'REPLACE INTO ranks SELECT id, collection, 0, id FROM entries WHERE collection = ?'
    this.#db.sql(sql).run(collection)
    totals.policy = policy
  }

  totals(collection: string): Totals {
    let totals = this.#totals.get(collection)
    if (!totals) {
      totals = this.#db.sql('SELECT entries, bytes, policy FROM collections WHERE name = ?').first(
        (row) => ({
          entries: row.number(0),
          bytes: row.number(1),
          policy: row.textOrNull(2) as EvictionPolicy | null,
        }),
        collection,
      ) ?? { entries: 0, bytes: 0, policy: null }
      this.#totals.set(collection, totals)
    }
    return totals
  }

  save(): void {
    const db = this.#db
    for (const [name, { entries, bytes, policy }] of this.#totals) {
      if (entries === 0 && !policy) db.sql('DELETE FROM collections WHERE name = ?').run(name)
      else db.sql('REPLACE INTO collections VALUES (?, ?, ?, ?)').run(name, entries, bytes, policy)
    }
    if (this.#tick !== undefined) db.sql('UPDATE state SET tick = ?').run(this.#tick)
    this.forget()
  }

  /** Drops what has not been saved. */
  forget(): void {
    this.#totals.clear()
    this.#tick = undefined
  }

  /** Returns the head of the entry that was there. If there was none, the row gets `newId`. */
  #insertOrUpdate(
    collection: string,
    key: string,
    entry: StoredEntry,
    newId: number,
  ): StoredHead | undefined {
    const cached = this.#cache.take(collection, key)
    // New keys come in runs, and looking first makes an insert a quarter dearer.
    const likelyNew = this.#lastWasNew && isSmallText(entry)
    let old = cached ?? (likelyNew ? undefined : getHead(this.#db, collection, key))
    if (!old && this.#insert(collection, key, entry, newId)) return undefined
    old ??= getHead(this.#db, collection, key)
    if (!old) throw damaged('its indexes disagree')
    this.#db.sql(UPDATE).runWith(columnsOf(key, entry, old.id))
    if (cached) this.#cache.add(collection, key, rowOf(entry, old.id))
    return old
  }

  /** False if the key is there already. */
  #insert(collection: string, key: string, entry: StoredEntry, id: number): boolean {
    const parameters = columnsOf(key, entry, id)
    parameters.push(collection, key)
    this.#db.sql(INSERT).runWith(parameters)
    return this.#db.changedRows > 0
  }

  #untag(collection: string, key: string, old: StoredHead): void {
    for (const tag of old.tags) {
      this.#db
        .sql('DELETE FROM tags WHERE collection = ? AND tag = ? AND key = ?')
        .run(collection, tag, key)
    }
  }

  #nextTick(): number {
    this.#tick ??= this.#db.sql('SELECT tick FROM state').first(firstNumber) ?? 0
    return ++this.#tick
  }
}

function columnsOf(key: string, entry: StoredEntry, id: number): Parameter[] {
  const { expiresAt, storedAt, stamp, size, format, meta } = entry
  const written = valueToWrite(entry)
  const value = written === entry.value ? written : new EncodedText(written as Uint8Array)
  const tags = entry.tags.length > 0 ? JSON.stringify(entry.tags) : null
  const checksum = new Checksum(seedOf(key, format))
  return [expiresAt, storedAt, stamp, size, tags, format, meta, value, checksum, id]
}

/** With its properties in the order of a row that was read, so that V8 sees one shape. */
function rowOf(entry: StoredEntry, id: number): StoredRow {
  const { expiresAt, storedAt, stamp, size, tags, format, meta, value } = entry
  return { expiresAt, storedAt, stamp, size, tags, id, format, meta, value }
}
