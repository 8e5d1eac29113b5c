import type { Address, Change, EntryChange, EntryHead, Query, StoredEntry } from '../backend.js'
import { isLive } from '../backend.js'
import type { Records } from './database.js'
import * as layout from './layout.js'
import { type EntryRecord, type IndexRow, type Range, section } from './layout.js'
import { Ranks } from './ranks.js'
import { hasValue, type ReadCache } from './read-cache.js'

/** Called for an entry whose record cannot be read. Unless it throws, the entry counts as missing. */
export type OnDamage = (address: Address, head: EntryHead | undefined) => void

/** Bytes are copied on the way in and out, since a caller may change them. */
export function copyOf<T extends StoredEntry>(entry: T): T {
  return typeof entry.value === 'string' ? entry : { ...entry, value: new Uint8Array(entry.value) }
}

export function isEntry(record: unknown): record is EntryRecord {
  const { value, tags } = (record ?? {}) as EntryRecord
  return (typeof value === 'string' || value instanceof Uint8Array) && Array.isArray(tags)
}

/** The entries, as one transaction sees them. Writes keep their ranks and the cache in step. */
export class Tables {
  /** What watchers learn of the transaction, once it has committed. */
  readonly changes: Change[] = []
  readonly records: Records
  readonly ranks: Ranks
  readonly #cache: ReadCache
  readonly #onDamage: OnDamage

  constructor(records: Records, cache: ReadCache, onDamage: OnDamage) {
    this.records = records
    this.ranks = new Ranks(records, cache)
    this.#cache = cache
    this.#onDamage = onDamage
  }

  /** Without `remember` it leaves the cache as it is, which suits a listing. */
  async get(collection: string, key: string, remember = true): Promise<StoredEntry | undefined> {
    const cached = this.#cache.get(collection, key)
    if (cached === null) return undefined
    if (hasValue(cached)) return copyOf(cached)
    const record = await this.records.get(section('entry', collection) + key)
    if (record !== undefined && !isEntry(record)) {
      this.#onDamage({ collection, key }, await this.head(collection, key))
      return undefined
    }
    if (remember) this.#cache.set(collection, key, record ?? null)
    return record && copyOf(record)
  }

  async head(collection: string, key: string): Promise<EntryHead | undefined> {
    let head = this.#cache.get(collection, key)
    if (head === undefined) {
      head = (await this.rows(layout.headRange(collection, key), 1))[0] ?? null
      if (!this.#cache.get(collection, key)) this.#cache.set(collection, key, head)
    }
    return head ?? undefined
  }

  heads(addresses: readonly Address[]): Promise<Array<EntryHead | undefined>> {
    return Promise.all(addresses.map(({ collection, key }) => this.head(collection, key)))
  }

  /** The first `limit` rows in a range of the index that `accept` returns true for. */
  async rows(
    range: Range,
    limit = Infinity,
    accept = (_row: IndexRow): boolean => true,
    reverse = false,
  ): Promise<IndexRow[]> {
    const rows: IndexRow[] = []
    if (limit === 0) return rows
    await this.records.walk(range, reverse, (text) => {
      const row = layout.parseRow(text)
      return !accept(row) || rows.push(row) < limit
    })
    return rows
  }

  /** The live entries that `query` selects, past the key `after`. */
  select(query: Query, after?: string): Promise<IndexRow[]> {
    const { now, match, limit, reverse } = query
    const accept = (row: IndexRow): boolean => isLive(row, now) && (!match || match(row.key))
    return this.rows(layout.queryRange(query, after), limit, accept, reverse)
  }

  /** The collections that have rows of one kind. */
  async collections(kind: 'key' | 'rank'): Promise<string[]> {
    return (await this.#firstRows(kind)).map(layout.collectionOf)
  }

  /** The collections that have expired entries. It makes no request while there can be none. */
  async collectionsToSweep(now: number): Promise<string[]> {
    if (now < this.#cache.earliestExpiry) return []
    const expiryOf = (row: string): number => layout.parseRow(row).expiresAt as number
    const rows = await this.#firstRows('expiry')
    this.#cache.earliestExpiry = rows.reduce((min, it) => Math.min(min, expiryOf(it)), Infinity)
    return rows.filter((it) => expiryOf(it) <= now).map(layout.collectionOf)
  }

  async put(collection: string, key: string, given: StoredEntry): Promise<void> {
    const entry = copyOf(given)
    const index = layout.entryRows(collection, key, entry)
    this.records.put(section('entry', collection) + key, { ...entry, index })
    this.#cache.set(collection, key, entry)
    this.#cache.earliestExpiry = Math.min(this.#cache.earliestExpiry, entry.expiresAt ?? Infinity)
    this.changes.push({ type: 'set', collection, key, tags: entry.tags })
    await this.ranks.update(collection, key, entry.size)
  }

  /** Removes entries with distinct keys, and returns the keys of those that were there. */
  async remove(
    type: EntryChange['type'],
    collection: string,
    rows: ReadonlyArray<Pick<IndexRow, 'key'> & Partial<IndexRow>>,
  ): Promise<string[]> {
    const heads = await Promise.all(
      rows.map(async (row) => {
        await this.ranks.remove(collection, row.key)
        return row.tags ? row : this.head(collection, row.key)
      }),
    )
    return rows.flatMap(({ key }, at) => {
      const tags = heads[at]?.tags
      if (!tags) return []
      this.records.delete(section('entry', collection) + key)
      this.#cache.set(collection, key, null)
      this.changes.push({ type, collection, key, tags })
      return [key]
    })
  }

  /** Each collection's first row of one kind. It skips from one to the next. */
  async #firstRows(kind: 'key' | 'expiry' | 'rank'): Promise<string[]> {
    const rows: string[] = []
    let [lower, upper] = layout.startingWith(`${kind}:`)
    for (let found = -1; found < rows.length; ) {
      found = rows.length
      await this.records.walk([lower, upper], false, (row) => {
        rows.push(row)
        lower = layout.startingWith(section(kind, layout.collectionOf(row)))[1]
        return false
      })
    }
    return rows
  }
}
