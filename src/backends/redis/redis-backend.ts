import { compareText } from '../../basics/text.js'
import {
  type Backend,
  type BackendOptions,
  type Batch,
  type Capability,
  type ChangeListener,
  type Committed,
  type Cursor,
  type EntryHead,
  NOTHING_EVICTED,
  type Query,
  type Scan,
  type StoredEntry,
  type Usage,
} from '../backend.js'
import { damaged, unpack } from '../envelope.js'
import { pinLimit, readRows } from '../fallbacks.js'
import { mergeCursors } from '../shards/merge-cursors.js'
import { commitBatch, type Redis } from './commit.js'
import { escapeText, type Part, unescapeText } from './names.js'
import { type Listed, type Listing, pagesOf } from './pages.js'
import { ANNOUNCE, READ, REMOVE, toSelection } from './scripts.js'

const ON_A_CLUSTER: Capability[] = ['storage', 'listing', 'purge', 'atomic', 'groups', 'watch']

/** Entries in Redis, on one server or a cluster. */
export class RedisBackend implements Backend {
  readonly name: string
  readonly capabilities: readonly Capability[]
  readonly #redis: Redis
  readonly #options: BackendOptions

  constructor(redis: Redis, options: BackendOptions) {
    this.#redis = redis
    this.#options = options
    this.name = redis.clustered ? 'redis+cluster' : 'redis'
    this.capabilities = redis.clustered
      ? ON_A_CLUSTER
      : [...ON_A_CLUSTER, 'transactions', 'listingChecks']
  }

  async get(collection: string, key: string): Promise<StoredEntry | undefined> {
    return (await this.#read(collection, [key], false))[0]
  }

  async head(collection: string, key: string): Promise<EntryHead | undefined> {
    return (await this.#read(collection, [key], true))[0]
  }

  getMany(collection: string, keys: readonly string[]): Promise<Array<StoredEntry | undefined>> {
    return this.#read(collection, keys, false)
  }

  scan(scan: Scan): Cursor {
    const cursors = this.#redis.names.partsOf(scan.collection).map((part): Cursor => {
      const next = pagesOf(this.#redis.nodes, part, scan)
      return async () =>
        (await next())?.flatMap(({ key, detail }) => {
          if (!scan.values) return [{ key }]
          const entry = unpack(detail) ?? damaged(key, this.#options)
          return entry ? [{ key, entry }] : []
        })
    })
    return cursors.length > 1 ? mergeCursors(cursors, scan) : (cursors[0] as Cursor)
  }

  async commit(batch: Batch): Promise<Committed | undefined> {
    return (await commitBatch(this.#redis, batch)) ? NOTHING_EVICTED : undefined
  }

  async purge(query: Query): Promise<string[]> {
    const { nodes, names, feed } = this.#redis
    await Promise.all(
      names
        .partsOf(query.collection)
        .map((part) =>
          feed.hear('all', (sender) =>
            nodes.run(ANNOUNCE, [part], { ...toSelection(query), ...sender }),
          ),
        ),
    )
    return this.#remove(await pinLimit(this, query))
  }

  async expire(query: Query): Promise<number> {
    return (await this.#remove({ ...query, expired: true })).length
  }

  async usage(collection: string, now: number): Promise<Usage> {
    const usage = { entries: 0, bytes: 0 }
    await this.#eachPage({ collection, prefix: '', now }, (page) => {
      usage.entries += page.length
      for (const { detail } of page) usage.bytes += Number(String(detail))
    })
    return usage
  }

  async collections(now: number): Promise<string[]> {
    const { nodes, names } = this.#redis
    // Reading nothing from every part finds all the nodes that have one.
    await Promise.all(names.partsOf('default').map((it) => nodes.run(READ, [it], { keys: [] })))
    const indexes = await nodes.findKeys(names.indexPattern)
    const found: string[] = []
    for (const collection of new Set(indexes.flatMap((it) => names.collectionOf(it) ?? []))) {
      const rows = await readRows(this, { collection, prefix: '', limit: 1, values: false, now })
      if (rows.length > 0) found.push(collection)
    }
    return found.sort(compareText)
  }

  watch(listener: ChangeListener): () => void {
    return this.#redis.feed.listen(listener)
  }

  async close(): Promise<void> {
    await Promise.all([this.#redis.feed.close(), this.#redis.nodes.close()])
  }

  async #read(
    collection: string,
    keys: readonly string[],
    head: boolean,
  ): Promise<Array<StoredEntry | undefined>> {
    const byPart = new Map<number, { part: Part; keys: string[] }>()
    for (const key of keys) {
      const part = this.#redis.names.partOf({ collection, key })
      const group = byPart.get(part.number) ?? { part, keys: [] }
      byPart.set(part.number, group)
      group.keys.push(key)
    }
    const found = new Map<string, StoredEntry | undefined>()
    const reading = [...byPart.values()].map(async (group) => {
      const records = await this.#readRecords(group.part, group.keys, head)
      for (const [at, key] of group.keys.entries()) {
        const record = records[at]
        if (record) found.set(key, unpack(record) ?? (await this.#discard(collection, key)))
      }
    })
    await Promise.all(reading)
    return keys.map((key) => found.get(key))
  }

  #readRecords(part: Part, keys: string[], head: boolean): Promise<Array<Buffer | null>> {
    const { nodes, feed } = this.#redis
    const read = (sender?: object): Promise<Array<Buffer | null>> =>
      nodes.run(READ, [part], { keys: keys.map(escapeText), head, ...sender })
    // After a miss the caller may join a running load, and must know if that has been overtaken.
    return feed.hasListeners ? feed.hear('self', read, (found) => found.includes(null)) : read()
  }

  /** A damaged record must go, or its row would fail every check that expects a miss. */
  async #discard(collection: string, key: string): Promise<undefined> {
    damaged(key, this.#options)
    if (this.#options.readOnly) return undefined
    const operations = [{ type: 'delete', collection, key } as const]
    // The store's clock is not known here, and by the epoch no other entry looks expired.
    await commitBatch(this.#redis, { operations, now: 0 })
    return undefined
  }

  async #remove(listing: Listing): Promise<string[]> {
    const { nodes, feed } = this.#redis
    const args = { ...toSelection(listing), expired: listing.expired }
    const removed: string[] = []
    await this.#eachPage(listing, async (page, part) => {
      const keys = page.map(({ key }) => escapeText(key))
      const gone = await feed.hear('all', (sender) =>
        nodes.run<Buffer[]>(REMOVE, [part], { ...args, ...sender, keys }),
      )
      for (const key of gone) removed.push(unescapeText(String(key)))
    })
    return removed
  }

  async #eachPage(listing: Listing, visit: (page: Listed[], part: Part) => unknown): Promise<void> {
    const walking = this.#redis.names.partsOf(listing.collection).map(async (part) => {
      const next = pagesOf(this.#redis.nodes, part, listing)
      for (let page = await next(); page; page = await next()) await visit(page, part)
    })
    await Promise.all(walking)
  }
}
