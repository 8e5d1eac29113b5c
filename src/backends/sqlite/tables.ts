import { compareText } from '../../basics/text.js'
import type { EvictionPolicy, Put, Usage } from '../backend.js'
import type { Connection } from './engine/connection.js'
import { Checksum, firstNumber, firstText } from './engine/statement.js'
import type { Mutation, Ranking, Use } from './mutation.js'
import { RowCache } from './row-cache.js'
import { getEntry, getHead, type StoredHead, type StoredRow, seedOf } from './rows.js'

/** A row of `collections`. Expired entries count until they are swept. */
export interface Totals {
  entries: number
  bytes: number
  /** `null` until a store with limits has written: only then are ranks worth keeping. */
  policy: EvictionPolicy | null
}

const INSERT = `
  INSERT INTO entries (expires_at, stored_at, stamp, size, tags, format, meta, value, checksum, id, collection, key)
  VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`
const UPDATE = `
  UPDATE entries SET (expires_at, stored_at, stamp, size, tags, format, meta, value, checksum)
  = (?, ?, ?, ?, ?, ?, ?, ?, ?) WHERE id = ?`

/**
 * Applies mutations to the tables. Totals and the tick change on nearly every write, so they are
 * kept here and written to their rows by {@link save}.
 */
export class Tables {
  readonly db: Connection
  readonly #totals = new Map<string, Totals>()
  readonly #cache = new RowCache()
  /** Counts writes and reads. It gives rows their ids and ranks their order. */
  #tick: number | undefined

  constructor(db: Connection) {
    this.db = db
  }

  get(collection: string, key: string): StoredRow | undefined {
    const cached = this.#cache.get(collection, key)
    if (cached) return cached
    const row = getEntry(this.db, collection, key)
    if (row) this.#cache.add(collection, key, row)
    return row
  }

  head(collection: string, key: string): StoredHead | undefined {
    return this.#cache.get(collection, key) ?? getHead(this.db, collection, key)
  }

  apply(mutation: Mutation): void {
    switch (mutation.type) {
      case 'put':
        this.#put(mutation)
        break
      case 'use':
        this.#use(mutation)
        break
      case 'rank':
        this.#rank(mutation)
        break
      case 'invalidate':
        break
      default:
        this.remove(mutation.collection, mutation.key)
    }
  }

  /** Gives the head of the entry that was there. */
  remove(collection: string, key: string): StoredHead | undefined {
    const old = this.#cache.take(collection, key) ?? getHead(this.db, collection, key)
    if (!old) return undefined
    const totals = this.totals(collection)
    totals.entries--
    totals.bytes -= old.size
    this.db.sql('DELETE FROM entries WHERE id = ?').run(old.id)
    if (totals.policy) this.db.sql('DELETE FROM ranks WHERE id = ?').run(old.id)
    this.#untag(collection, key, old)
    return old
  }

  totals(collection: string): Totals {
    let totals = this.#totals.get(collection)
    if (!totals) {
      totals = this.db.sql('SELECT entries, bytes, policy FROM collections WHERE name = ?').first(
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

  usage(collection: string, now: number): Usage {
    const { entries, bytes } = this.totals(collection)
    return this.db
      .sql('SELECT count(*), total(size) FROM entries WHERE collection = ? AND expires_at <= ?')
      .first(
        (row) => ({ entries: entries - row.number(0), bytes: bytes - row.number(1) }),
        collection,
        now,
      ) as Usage
  }

  /** The first name after `name` of a collection with rows, going round at the end. */
  collectionAfter(name: string): string | undefined {
    const next = 'SELECT collection FROM entries WHERE collection > ? ORDER BY collection LIMIT 1'
    return this.db.sql(next).first(firstText, name) ?? this.db.sql(next).first(firstText, '')
  }

  collections(): string[] {
    const names: string[] = []
    let name = this.collectionAfter('')
    while (name !== undefined && compareText(name, names.at(-1) ?? '') > 0) {
      names.push(name)
      name = this.collectionAfter(name)
    }
    return names
  }

  save(): void {
    for (const [name, { entries, bytes, policy }] of this.#totals) {
      if (entries === 0 && !policy) this.db.sql('DELETE FROM collections WHERE name = ?').run(name)
      else
        this.db
          .sql('REPLACE INTO collections VALUES (?, ?, ?, ?)')
          .run(name, entries, bytes, policy)
    }
    if (this.#tick !== undefined) this.db.sql('UPDATE state SET tick = ?').run(this.#tick)
    this.#totals.clear()
    this.#tick = undefined
  }

  /** For when the rows have changed under us. */
  forget(): void {
    this.#cache.clear()
    this.#totals.clear()
    this.#tick = undefined
  }

  #nextTick(): number {
    this.#tick ??= this.db.sql('SELECT tick FROM state').first(firstNumber) ?? 0
    return ++this.#tick
  }

  #put({ collection, key, entry }: Put): void {
    const { db } = this
    const { expiresAt, storedAt, stamp, size, format, meta, value } = entry
    const cached = this.#cache.take(collection, key)
    const old = cached ?? getHead(db, collection, key)
    const totals = this.totals(collection)
    const tick = this.#nextTick()
    const id = old?.id ?? tick
    const tags = entry.tags.length > 0 ? JSON.stringify(entry.tags) : null
    const checksum = new Checksum(seedOf(key, format))
    const row = [expiresAt, storedAt, stamp, size, tags, format, meta, value, checksum, id]
    if (old) {
      db.sql(UPDATE).run(...row)
      this.#untag(collection, key, old)
    } else {
      db.sql(INSERT).run(...row, collection, key)
      totals.entries++
    }
    if (cached) {
      const fresh = { expiresAt, storedAt, stamp, size, tags: entry.tags, id, format, meta, value }
      this.#cache.add(collection, key, fresh)
    }
    totals.bytes += size - (old?.size ?? 0)
    for (const tag of entry.tags) {
      db.sql('REPLACE INTO tags VALUES (?, ?, ?, ?)').run(collection, tag, key, id)
    }
    if (!totals.policy) return
    if (old) db.sql('UPDATE ranks SET tick = ? WHERE id = ?').run(tick, id)
    else db.sql('REPLACE INTO ranks VALUES (?, ?, 0, ?)').run(id, collection, tick)
  }

  #untag(collection: string, key: string, old: StoredHead): void {
    for (const tag of old.tags) {
      this.db
        .sql('DELETE FROM tags WHERE collection = ? AND tag = ? AND key = ?')
        .run(collection, tag, key)
    }
  }

  /** Entries go in order of hits, then ticks. Only `lfu` counts hits, and `fifo` ignores reads. */
  #use({ collection, key, hits }: Use): void {
    const { policy } = this.totals(collection)
    if (policy !== 'lru' && policy !== 'lfu') return
    const tick = this.#nextTick()
    this.db
      .sql(
        'UPDATE ranks SET hits = hits + ?, tick = ? ' +
          'WHERE id = (SELECT id FROM entries WHERE collection = ? AND key = ?)',
      )
      .run(policy === 'lfu' ? hits : 0, tick, collection, key)
  }

  #rank({ collection, policy }: Ranking): void {
    const totals = this.totals(collection)
    const sql = totals.policy
      ? 'UPDATE ranks SET hits = 0 WHERE collection = ? AND hits > 0'
      : 'REPLACE INTO ranks SELECT id, collection, 0, id FROM entries WHERE collection = ?'
    this.db.sql(sql).run(collection)
    totals.policy = policy
  }
}
