import { type Awaitable, ignore } from '../../basics/awaitable.js'
import { CacheError, closed, show } from '../../basics/errors.js'
import { compareText } from '../../basics/text.js'
import { withTimeout } from '../../basics/timeout.js'
import type {
  Address,
  Backend,
  BackendOptions,
  Batch,
  Change,
  ChangeListener,
  Committed,
  Cursor,
  EntryHead,
  Limits,
  Query,
  Row,
  Scan,
  StoredEntry,
  Usage,
} from '../backend.js'
import { ENGINE_CAPABILITIES } from '../capabilities.js'
import { check } from './check.js'
import { connectWeakly } from './connect-weakly.js'
import { Access, type Database, type DatabaseListener } from './database.js'
import { Housekeeping } from './housekeeping.js'
import { type IndexRow, startingWith } from './layout.js'
import * as planner from './planner.js'
import { hasValue, ReadCache } from './read-cache.js'
import { Scheduler, type Task } from './scheduler.js'
import { copyOf, type OnDamage, Tables } from './tables.js'

const SCAN_PAGE = { rows: 256, bytes: 4 * 2 ** 20 }

/** Keeps a backend alive while it has a watcher, which may be all that an app has kept of it. */
const watching = /* @__PURE__ */ new Set<unknown>()

const bytesOf = (rows: readonly IndexRow[]): number => rows.reduce((sum, it) => sum + it.size, 0)

/**
 * One record per entry, read on demand: the engine of `isocache/lite`, on IndexedDB or in memory.
 */
export class LiteBackend implements Backend {
  readonly name = 'isocache/lite'
  readonly capabilities = ENGINE_CAPABILITIES
  readonly #options: BackendOptions
  readonly #cache = new ReadCache()
  readonly #housekeeping = new Housekeeping()
  readonly #listeners = new Set<ChangeListener>()
  /** The database refers to it weakly, so this is what keeps it. */
  readonly #listener: DatabaseListener
  readonly #database: Database
  readonly #scheduler: Scheduler
  #closed = false

  static async open(
    connect: (listener: DatabaseListener) => Database,
    options: BackendOptions,
  ): Promise<LiteBackend> {
    const backend = new LiteBackend(connect, options)
    try {
      await backend.#run(Access.latest, async () => {})
      return backend
    } catch (error) {
      await backend.close()
      throw error
    }
  }

  private constructor(connect: (listener: DatabaseListener) => Database, options: BackendOptions) {
    const cache = this.#cache
    this.#options = options
    this.#listener = {
      outdated: () => this.#catchUp(),
      changed: (changes) => {
        cache.clearBookkeeping()
        for (const change of changes) {
          if (change.type === 'reset') cache.clear()
          else if (change.type !== 'invalidate') cache.delete(change.collection, change.key)
        }
        this.#emit(changes, false)
      },
    }
    this.#database = connectWeakly(connect, this.#listener)
    this.#scheduler = new Scheduler(this.#database, this.#housekeeping, {
      begin: (records) => new Tables(records, cache, this.#onDamage),
      rolledBack: () => cache.clear(),
      committed: (changes) => this.#emit(changes, true),
    })
  }

  get(collection: string, key: string): Awaitable<StoredEntry | undefined> {
    const cached = this.#scheduler.isCurrent ? this.#cache.get(collection, key) : undefined
    if (cached === null) return undefined
    if (hasValue(cached)) return copyOf(cached)
    return this.#run(Access.read, (tables) => tables.get(collection, key))
  }

  head(collection: string, key: string): Awaitable<EntryHead | undefined> {
    const cached = this.#scheduler.isCurrent ? this.#cache.get(collection, key) : undefined
    if (cached !== undefined) return cached ?? undefined
    return this.#run(Access.read, (tables) => tables.head(collection, key))
  }

  getMany(collection: string, keys: readonly string[]): Promise<Array<StoredEntry | undefined>> {
    return this.#run(Access.latest, (tables) =>
      Promise.all(keys.map((key) => tables.get(collection, key))),
    )
  }

  scan(scan: Scan): Cursor {
    const { collection, values, whole } = scan
    let left = scan.limit ?? Infinity
    let last: string | undefined
    const readPage = async (tables: Tables): Promise<Row[]> => {
      const limit = whole ? left : Math.min(left, SCAN_PAGE.rows)
      let bytes = 0
      const page = (await tables.select({ ...scan, limit }, last)).filter(({ size }) => {
        bytes += size
        return whole || bytes - size < SCAN_PAGE.bytes
      })
      const read = async ({ key }: Row): Promise<Row> => ({
        key,
        entry: await tables.get(collection, key, false),
      })
      return values ? Promise.all(page.map(read)) : page
    }
    return async () => {
      const rows = left > 0 ? await this.#run(Access.latest, readPage) : []
      left = whole ? 0 : left - rows.length
      last = rows.at(-1)?.key ?? last
      return rows.length > 0 ? rows.filter(({ entry }) => entry || !values) : undefined
    }
  }

  async count(query: Query): Promise<number> {
    return (await this.#select(query)).length
  }

  async usage(collection: string, now: number): Promise<Usage> {
    const rows = await this.#select({ collection, prefix: '', now })
    return { entries: rows.length, bytes: bytesOf(rows) }
  }

  collections(now: number): Promise<string[]> {
    return this.#run(Access.latest, async (tables) => {
      const names = (await tables.collections('key')).sort(compareText)
      const firsts = await Promise.all(
        names.map((collection) => tables.select({ collection, prefix: '', now, limit: 1 })),
      )
      return names.filter((_, at) => firsts[at]?.length)
    })
  }

  commit(batch: Batch): Promise<Committed | undefined> {
    const { operations, invalidations } = batch
    this.#housekeeping.noteWrites(batch)
    return this.#submit({
      access: operations.length > 0 || invalidations ? Access.write : Access.latest,
      bytes: operations.reduce((sum, it) => sum + (it.type === 'put' ? it.entry.size : 0), 0),
      prefetch: (tables) => planner.prefetch(tables, batch),
      run: (tables) => planner.commit(tables, batch),
    })
  }

  /**
   * Starts `work` inside a transaction, with its entries already read. Unless it waits for something
   * else first, its commit is part of that transaction, and so keeps its place among other calls.
   * If the transaction is repeated, such work starts again, since its entries may have changed.
   */
  async inTurn<T>(
    addresses: readonly Address[],
    work: (backend: Backend) => Awaitable<T>,
    headsOnly?: boolean,
  ): Promise<T> {
    let result: Promise<T> | undefined
    let first: Batch | undefined
    const read = (tables: Tables): Promise<Array<EntryHead | undefined>> =>
      headsOnly
        ? tables.heads(addresses)
        : Promise.all(addresses.map(({ collection, key }) => tables.get(collection, key)))
    const start = (found: Array<EntryHead | undefined>): Promise<T> => {
      const known = new Map(addresses.map(({ key }, at) => [key, found[at]]))
      const own: Backend = {
        name: this.name,
        capabilities: this.capabilities,
        get: (collection, key) =>
          known.has(key) && !headsOnly
            ? (known.get(key) as StoredEntry)
            : this.get(collection, key),
        head: (collection, key) => (known.has(key) ? known.get(key) : this.head(collection, key)),
        scan: (scan) => this.scan(scan),
        hold: (milliseconds) => this.hold(milliseconds),
        close: ignore,
        commit: (batch) => {
          if (result || first) return this.commit(batch)
          this.#housekeeping.noteWrites(batch)
          first = batch
          // Work that has been started again must go no further.
          return stored.then((committed) => (first === batch ? committed : new Promise(ignore)))
        },
      }
      const working = (async () => work(own))()
      known.clear()
      working.catch(ignore)
      return working
    }
    const stored: Promise<Committed | undefined> = this.#submit({
      access: Access.write,
      prefetch: read,
      run: async (tables) => {
        if (first || !result) {
          const found = await read(tables)
          first = result = undefined
          result = start(found)
        }
        return first && planner.commit(tables, first)
      },
    })
    await stored
    return result as Promise<T>
  }

  purge(query: Query): Promise<string[]> {
    return this.#run(Access.write, (tables) => planner.purge(tables, query))
  }

  async expire(query: Query): Promise<number> {
    return (await this.#run(Access.write, (tables) => planner.expire(tables, query))).length
  }

  cull(collection: string, limits: Limits, now: number): Promise<Committed & { expired: number }> {
    return this.#run(Access.write, (tables) => planner.cull(tables, collection, limits, now))
  }

  used(collection: string, key: string): void {
    if (!this.#options.readOnly) this.#housekeeping.reads.add(collection, key)
  }

  watch(listener: ChangeListener, prompt: boolean): () => void {
    const stop = (): void => {
      this.#listeners.delete(listener)
      watching.delete(stop)
    }
    this.#listeners.add(listener)
    if (prompt) watching.add(stop)
    return stop
  }

  async hold(milliseconds: number): Promise<() => void> {
    let release = ignore
    if (this.#options.readOnly) return release
    const released = new Promise<void>((resolve) => {
      release = resolve
    })
    await this.#submit({ access: Access.lock, released, run: async () => {} })
    withTimeout(released, milliseconds, release)
    return release
  }

  flush(): Promise<void> {
    const access = this.#housekeeping.reads.isEmpty ? Access.read : Access.write
    return this.#run(access, async () => {})
  }

  volume(): Promise<number> {
    return this.#run(Access.latest, async (it) => bytesOf(await it.rows(startingWith('key:'))))
  }

  check(fix: boolean): Promise<string[]> {
    return this.#run(fix ? Access.write : Access.latest, (tables) => check(tables, fix))
  }

  compact(): Promise<void> {
    return this.#run(Access.write, async ({ records }) => records.compact?.())
  }

  async close(): Promise<void> {
    if (!this.#housekeeping.reads.isEmpty) await this.flush().catch(this.#options.report)
    await this.#scheduler.idle()
    this.#closed = true
    this.#cache.clear()
    this.#database.close()
  }

  #select(query: Query): Promise<IndexRow[]> {
    return this.#run(Access.latest, (tables) => tables.select(query))
  }

  #run<T>(access: number, run: Task<T>['run']): Promise<T> {
    return this.#submit({ access, run })
  }

  #submit<T>(task: Task<T>): Promise<T> {
    return this.#closed ? Promise.reject(closed()) : this.#scheduler.submit(task)
  }

  #catchUp(): void {
    if (this.#closed) return
    const task = { access: Access.latest, catchesUp: true, run: async () => {} }
    this.#submit(task).catch(this.#options.report)
  }

  #emit(changes: readonly Change[], local: boolean): void {
    for (const change of changes) for (const listener of this.#listeners) listener(change, local)
  }

  readonly #onDamage: OnDamage = (address, head) => {
    const { onCorrupt, readOnly, report } = this.#options
    const error = new CacheError('CORRUPT', `The entry ${show(address.key)} cannot be read.`)
    if (onCorrupt === 'throw' || readOnly) throw error
    const operations = [{ type: 'delete' as const, ...address }]
    const checks = [{ ...address, stamp: head?.stamp ?? null }]
    this.commit({ operations, checks, now: 0 }).then((removed) => removed && report(error), report)
  }
}
