import { type Awaitable, after, all } from '../../basics/awaitable.js'
import { compareText } from '../../basics/text.js'
import {
  type Address,
  type Backend,
  type Batch,
  type Capability,
  type ChangeListener,
  type Committed,
  type Cursor,
  type EntryHead,
  NOTHING_EVICTED,
  type Put,
  type Query,
  type Scan,
  type StoredEntry,
  type Usage,
} from '../backend.js'
import { damaged } from '../envelope.js'
import { pinLimit } from '../fallbacks.js'
import { Batcher } from '../servers/batcher.js'
import { mergeCursors } from '../shards/merge-cursors.js'
import { addressesOf, commitBatch, commitPuts } from './commit.js'
import { type Redis, runWriting } from './context.js'
import { migrated } from './migration.js'
import type { Part } from './names.js'
import { cursorOf, usageOf } from './pages.js'
import { DAMAGED, type Found, readEntries } from './reads.js'
import { removeAll } from './removal.js'
import { ANNOUNCE, toSelection } from './scripts.js'

const ON_A_CLUSTER: Capability[] = ['storage', 'listing', 'purge', 'atomic', 'groups', 'watch']

const committed = (): Committed => NOTHING_EVICTED

/** Entries in Redis, on one server or a cluster. */
export class RedisBackend implements Backend {
  readonly name: string
  readonly capabilities: readonly Capability[]
  readonly #redis: Redis
  readonly #gets = new Batcher((part: Part, keys: string[]) =>
    readEntries(this.#redis, part, keys, false),
  )
  readonly #puts = new Batcher((part: Part, puts: Array<[Put, number]>) =>
    commitPuts(this.#redis, part, puts),
  )

  constructor(redis: Redis) {
    this.#redis = redis
    this.name = redis.clustered ? 'redis+cluster' : 'redis'
    this.capabilities = redis.clustered
      ? ON_A_CLUSTER
      : [...ON_A_CLUSTER, 'transactions', 'listingChecks']
  }

  get(collection: string, key: string): Awaitable<StoredEntry | undefined> {
    return after(this.#partOf({ collection, key }), (part) =>
      this.#gets.add(part, key, 0, (found, at) => this.#unlessDamaged(collection, key, found[at])),
    )
  }

  async head(collection: string, key: string): Promise<EntryHead | undefined> {
    const part = await this.#partOf({ collection, key })
    const [found] = await readEntries(this.#redis, part, [key], true)
    return this.#unlessDamaged(collection, key, found)
  }

  async getMany(
    collection: string,
    keys: readonly string[],
  ): Promise<Array<StoredEntry | undefined>> {
    const byPart = new Map<Part, string[]>()
    for (const key of keys) {
      const part = this.#redis.names.partOf({ collection, key })
      if (!byPart.get(part)?.push(key)) byPart.set(part, [key])
    }
    const entries = new Map<string, StoredEntry | undefined>()
    const reading = [...byPart].map(async ([part, group]) => {
      const found = await readEntries(this.#redis, await migrated(this.#redis, part), group, false)
      for (const [at, key] of group.entries()) {
        entries.set(key, await this.#unlessDamaged(collection, key, found[at]))
      }
    })
    await Promise.all(reading)
    return keys.map((key) => entries.get(key))
  }

  scan(scan: Scan): Cursor {
    const cursors = this.#redis.names.partsOf(scan.collection).map((part): Cursor => {
      let next: Cursor | undefined
      return async () => {
        next ??= cursorOf(this.#redis, await migrated(this.#redis, part), scan)
        return next()
      }
    })
    return cursors.length > 1 ? mergeCursors(cursors, scan) : (cursors[0] as Cursor)
  }

  commit(batch: Batch): Awaitable<Committed | undefined> {
    const { operations, checks, listings, invalidations, guard, now } = batch
    const put = operations[0]
    const conditional = guard || checks?.length || listings?.length || invalidations?.length
    if (put?.type !== 'put' || operations.length > 1 || conditional) return this.#commitAlone(batch)
    return after(this.#partOf(put), (part) =>
      this.#puts.add(part, [put, now], put.entry.size, committed),
    )
  }

  async purge(query: Query): Promise<string[]> {
    await this.#onParts(query.collection, (part) =>
      runWriting(this.#redis, ANNOUNCE, [part], [], toSelection(query)),
    )
    return this.#remove(await pinLimit(this, query), false)
  }

  async expire(query: Query): Promise<number> {
    return (await this.#remove(query, true)).length
  }

  async count(query: Query): Promise<number> {
    return Math.min((await this.#usage(query, false)).entries, query.limit ?? Infinity)
  }

  usage(collection: string, now: number): Promise<Usage> {
    return this.#usage({ collection, prefix: '', now }, true)
  }

  async collections(now: number): Promise<string[]> {
    const { nodes, names } = this.#redis
    // A request for every slot finds all the nodes that have a part.
    await Promise.all(
      names.everySlot.map((part) => nodes.request(part, (send) => send(['EXISTS', part.index]))),
    )
    const indexes = await nodes.findKeys(names.indexPattern)
    const found: string[] = []
    for (const collection of new Set(indexes.flatMap((it) => names.collectionOf(it) ?? []))) {
      if (await this.count({ collection, prefix: '', limit: 1, now })) found.push(collection)
    }
    return found.sort(compareText)
  }

  watch(listener: ChangeListener, prompt: boolean): () => void {
    return this.#redis.feed.listen(listener, prompt)
  }

  async close(): Promise<void> {
    await Promise.all([this.#redis.feed.close(), this.#redis.nodes.close()])
  }

  #partOf(address: Address): Awaitable<Part> {
    return migrated(this.#redis, this.#redis.names.partOf(address))
  }

  #onParts<T>(collection: string, work: (part: Part) => Promise<T>): Promise<T[]> {
    const parts = this.#redis.names.partsOf(collection)
    return Promise.all(parts.map(async (part) => work(await migrated(this.#redis, part))))
  }

  async #commitAlone(batch: Batch): Promise<Committed | undefined> {
    const addresses = new Map(addressesOf(this.#redis, batch).map((it) => [it.collection, it]))
    const parts = await all([...addresses.values()].map((it) => this.#partOf(it)))
    return (await commitBatch(this.#redis, parts, batch)) ? NOTHING_EVICTED : undefined
  }

  #unlessDamaged(
    collection: string,
    key: string,
    found: Found,
  ): Awaitable<StoredEntry | undefined> {
    return found === DAMAGED ? this.#discard(collection, key) : found
  }

  /** A damaged record must go, or it could fail every check that expects a miss. */
  async #discard(collection: string, key: string): Promise<undefined> {
    damaged(key, this.#redis.options)
    if (this.#redis.options.readOnly) return undefined
    // The store's clock is not known here, and at time 0 no entry looks expired.
    await this.#commitAlone({ operations: [{ type: 'delete', collection, key }], now: 0 })
    return undefined
  }

  async #remove(query: Query, dead: boolean): Promise<string[]> {
    const removing = (part: Part) => removeAll(this.#redis, part, query, dead)
    return (await this.#onParts(query.collection, removing)).flat()
  }

  async #usage(query: Query, sizes: boolean): Promise<Usage> {
    const adding = (part: Part) => usageOf(this.#redis, part, query, sizes)
    return (await this.#onParts(query.collection, adding)).reduce((sum, it) => {
      return { entries: sum.entries + it.entries, bytes: sum.bytes + it.bytes }
    })
  }
}
