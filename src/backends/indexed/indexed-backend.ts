import { compareText } from '../../basics/text.js'
import type {
  Backend,
  Batch,
  Capability,
  Committed,
  Cursor,
  EntryHead,
  Query,
  Row,
  Scan,
  StoredEntry,
  Usage,
} from '../backend.js'
import { selects, selectsKey } from '../selection.js'
import { JUST_AFTER, toName } from './names.js'
import { countKeys, type Listed, pagesOf, rangeOf, readKeys } from './queries.js'
import {
  collectionOf,
  type EntryRow,
  entryOf,
  headOf,
  keyOf,
  SMALL_ENTRY,
  type Table,
} from './rows.js'

/** Small enough that a page is quick to remove, since writers may have to wait for it. */
const PAGE_ROWS = 1024
const PAGE_BYTES = 4 * 2 ** 20
/** For a caller that keeps all rows, and wants them from one instant. */
const WHOLE_PAGE_ROWS = 4096

/** Entries to remove, provided that they still have the tag and are still live or expired. */
export interface Removal extends Pick<Query, 'collection' | 'tag' | 'now'> {
  readonly keys: readonly string[]
  readonly expired: boolean
}

/** What PostgreSQL and MongoDB share: every read, and removals that go by pages. */
export abstract class IndexedBackend implements Backend {
  abstract readonly name: string
  abstract readonly capabilities: readonly Capability[]
  readonly #table: Table

  constructor(table: Table) {
    this.#table = table
  }

  abstract commit(batch: Batch): Promise<Committed | undefined>
  abstract close(): Promise<void>
  /** Returns the keys that it removed. */
  protected abstract remove(removal: Removal): Promise<string[]>
  /** Is awaited before a read that misses is answered. */
  protected beforeMiss?(): Promise<void>

  async get(collection: string, key: string): Promise<StoredEntry | undefined> {
    return (await this.getMany(collection, [key]))[0]
  }

  async head(collection: string, key: string): Promise<EntryHead | undefined> {
    const [row] = await this.#read(collection, [key], false)
    return row && headOf(row)
  }

  async getMany(
    collection: string,
    keys: readonly string[],
  ): Promise<Array<StoredEntry | undefined>> {
    return (await this.#read(collection, keys, true)).map((row) => row && entryOf(row))
  }

  scan(scan: Scan): Cursor {
    const pages = scan.values ? this.#entryPages(scan) : this.#keyPages(scan)
    return async () => (await pages.next()).value
  }

  count(query: Query): Promise<number> {
    return countKeys(this.#table, query)
  }

  usage(collection: string, now: number): Promise<Usage> {
    return this.#table.usage(rangeOf({ collection, prefix: '', now }))
  }

  async collections(now: number): Promise<string[]> {
    const found: string[] = []
    for (let from = ''; ; ) {
      const row = await this.#table.firstCollection(from, now)
      if (!row) return found.sort(compareText)
      found.push(collectionOf(row))
      from = row.collection + JUST_AFTER
    }
  }

  async purge(query: Query): Promise<string[]> {
    const removed: string[][] = []
    for await (const page of this.#keyPages({ ...query, values: false })) {
      const keys = page.map(({ key }) => key)
      removed.push(await this.remove({ ...query, keys, expired: false }))
    }
    return removed.flat()
  }

  /** With a `limit`, it looks at no more than that many expired entries. */
  async expire(query: Query): Promise<number> {
    const { collection, now } = query
    let removed = 0
    let spared = 0
    for (let left = query.limit ?? Infinity; left > 0; left -= PAGE_ROWS) {
      const size = Math.min(left, PAGE_ROWS)
      const rows = await this.#table.expired(toName(collection), now, spared, size)
      const keys = rows.map(keyOf).filter((key) => selectsKey(query, key))
      const gone =
        keys.length > 0 ? await this.remove({ collection, now, keys, expired: true }) : []
      removed += gone.length
      spared += rows.length - gone.length
      if (rows.length < size) break
    }
    return removed
  }

  async #read(
    collection: string,
    keys: readonly string[],
    values: boolean,
  ): Promise<Array<EntryRow | undefined>> {
    const rows = await readKeys(this.#table, collection, keys, values)
    if (rows.includes(undefined)) await this.beforeMiss?.()
    return rows
  }

  async *#keyPages(scan: Scan): AsyncGenerator<Row[], undefined> {
    const size = scan.whole ? WHOLE_PAGE_ROWS : PAGE_ROWS
    for await (const page of pagesOf(scan, size, (...args) => this.#table.keys(...args))) {
      yield page.map(({ key }) => ({ key }))
    }
  }

  async *#entryPages(scan: Scan): AsyncGenerator<Row[], undefined> {
    const size = scan.whole ? WHOLE_PAGE_ROWS : PAGE_BYTES / SMALL_ENTRY
    for await (const page of pagesOf(scan, size, (...args) => this.#table.entries(...args))) {
      let start = 0
      let bytes = 0
      for (const [at, { row }] of page.entries()) {
        if (row.value === null) bytes += row.size
        if (bytes < PAGE_BYTES && at < page.length - 1) continue
        yield await this.#withLargeValues(scan, page.slice(start, at + 1))
        start = at + 1
        bytes = 0
      }
    }
  }

  async #withLargeValues(scan: Scan, page: Array<Listed<EntryRow>>): Promise<Row[]> {
    const keys = page.flatMap(({ key, row }) => (row.value === null ? [key] : []))
    const large = (await readKeys(this.#table, scan.collection, keys, true)).values()
    return page.flatMap(({ key, row }) => {
      const whole = row.value === null ? large.next().value : row
      const entry = whole && entryOf(whole)
      return entry && selects(scan, key, entry) ? [{ key, entry }] : []
    })
  }
}
