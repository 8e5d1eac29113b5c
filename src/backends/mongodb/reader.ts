import type { Usage } from '../backend.js'
import { AFTER_ALL } from '../indexed/names.js'
import {
  type CollectionRow,
  type EntryRow,
  type KeyRow,
  type Range,
  SMALL_ENTRY,
  type Table,
} from '../indexed/rows.js'
import type { Database, Run } from './database.js'
import {
  BY_DEADLINE,
  BY_KEY,
  BY_TAG,
  type Document,
  type Index,
  isLiveAt,
  type Keys,
  toEntryRow,
  toKeyRow,
} from './documents.js'

/** So many of the longest keys fit in one command. */
const KEYS_PER_REQUEST = 4096

const KEY = { _id: 0, key: 1, longNames: 1 }
const HEAD = { ...KEY, tags: 1, deadline: 1, storedAt: 1, stamp: 1, size: 1 }
const WHOLE = { ...HEAD, format: 1, meta: 1, value: 1 }
const SMALL = { ...WHOLE, value: { $cond: [{ $lte: ['$size', SMALL_ENTRY] }, '$value', null] } }

/** The documents with these keys, in any order. */
export async function findKeys<T>(run: Run, keys: string[], projection: object): Promise<T[]> {
  const found: T[][] = []
  for (let at = 0; at < keys.length; at += KEYS_PER_REQUEST) {
    const some = keys.slice(at, at + KEYS_PER_REQUEST)
    const options = { projection, limit: some.length, batchSize: some.length + 1 }
    found.push(await find(run, { key: { $in: some } }, BY_KEY, options))
  }
  return found.flat()
}

function find<T = Document>(run: Run, filter: object, index: Index, options: object): Promise<T[]> {
  return run((it, optionsFor) => it.find<T>(filter, { ...optionsFor(index), ...options }).toArray())
}

/** Reads the entries of one namespace. */
export class Reader implements Table {
  readonly #database: Database
  readonly #keys: Keys

  constructor(database: Database, keys: Keys) {
    this.#database = database
    this.#keys = keys
  }

  async read(collection: string, keys: readonly string[], values: boolean): Promise<EntryRow[]> {
    const database = this.#database
    const wanted = keys.map((key) => this.#keys.of(collection, key))
    const read = (run: Run): Promise<Document[]> => findKeys(run, wanted, values ? WHOLE : HEAD)
    // Outside a transaction, a query may see part of another's commit.
    const atOnce = keys.length > 1 && database.hasTransactions
    return (await (atOnce ? database.transaction(read) : read(database.run))).map(toEntryRow)
  }

  async keys(range: Range, limit: number): Promise<KeyRow[]> {
    return (await this.#list(range, limit, KEY)).map(toKeyRow)
  }

  async entries(range: Range, limit: number): Promise<EntryRow[]> {
    return (await this.#list(range, limit, SMALL)).map(toEntryRow)
  }

  /** While nothing in the collection has expired, the server can count without reading documents. */
  async count(range: Range): Promise<number> {
    const [expired] = await this.expired(range.collection, range.now, 0, 1)
    const filter = expired ? this.#liveIn(range) : this.#within(range)
    return (await this.#total(filter, indexFor(range), {})).entries
  }

  usage(range: Range): Promise<Usage> {
    return this.#total(this.#liveIn(range), indexFor(range), { bytes: { $sum: '$size' } })
  }

  async expired(collection: string, now: number, skip: number, limit: number): Promise<KeyRow[]> {
    const filter = { collection: this.#keys.prefix + collection, deadline: { $lte: now } }
    const options = { projection: KEY, sort: { deadline: 1 }, skip, limit }
    return (await find(this.#database.run, filter, BY_DEADLINE, options)).map(toKeyRow)
  }

  async firstCollection(from: string, now: number): Promise<CollectionRow | undefined> {
    const { prefix } = this.#keys
    const filter = { key: { $gte: prefix + from, $lt: prefix + AFTER_ALL }, ...isLiveAt(now) }
    const options = { projection: KEY, sort: { key: 1 }, limit: 1 }
    const [first] = await find(this.#database.run, filter, BY_KEY, options)
    return first && { ...toKeyRow(first), collection: this.#keys.collectionIn(first.key) }
  }

  #list(range: Range, limit: number, projection: object): Promise<Document[]> {
    const sort = { key: range.reverse ? -1 : 1 }
    const options = { projection, sort, limit, batchSize: limit + 1 }
    return find(this.#database.run, this.#liveIn(range), indexFor(range), options)
  }

  async #total(filter: object, index: Index, sums: object): Promise<Usage> {
    const pipeline = [{ $match: filter }, { $group: { _id: null, entries: { $sum: 1 }, ...sums } }]
    const [found] = await this.#database.run((it, optionsFor) =>
      it.aggregate<Partial<Usage>>(pipeline, optionsFor(index)).toArray(),
    )
    return { entries: found?.entries ?? 0, bytes: found?.bytes ?? 0 }
  }

  #liveIn(range: Range): object {
    return { ...this.#within(range), ...isLiveAt(range.now) }
  }

  #within({ collection, tag, from, to }: Range): object {
    const key = { $gte: this.#keys.of(collection, from), $lt: this.#keys.of(collection, to) }
    return { key, ...(tag !== undefined && { tags: tag }) }
  }
}

function indexFor({ tag }: Range): Index {
  return tag === undefined ? BY_KEY : BY_TAG
}
