import { type Awaitable, after, ignore, repeat } from '../../basics/awaitable.js'
import { CacheError, closed } from '../../basics/errors.js'
import type {
  Backend,
  BackendOptions,
  Batch,
  Capability,
  ChangeListener,
  Committed,
  Cursor,
  EntryHead,
  Limits,
  Query,
  Scan,
  StoredEntry,
  Usage,
} from '../backend.js'
import { NOTHING_EVICTED, selectsAll } from '../backend.js'
import { ENGINE_CAPABILITIES } from '../capabilities.js'
import { loadEngine } from './engine/load.js'
import { Housekeeping } from './housekeeping.js'
import { Maintenance } from './maintenance.js'
import { Planner } from './planner.js'
import { Rebase } from './rebase.js'
import { Repair } from './repair.js'
import { Replica } from './replica.js'
import { countRows, scanRows, UNBOUNDED } from './rows.js'
import type { Storage } from './storage/storage.js'
import type { Tables } from './tables.js'
import { type Task, Writer } from './writer.js'

const SCAN_PAGE = { rows: 512, bytes: 2 ** 20 }
/** Rows removed in one commit, which bounds the changed pages that every process must hold. */
const REMOVAL_STEP = 20_000

type Submit = <T>(task: Task<T>, assumed?: T) => Awaitable<T>

/** Entries in SQLite, over any storage. */
export class SqliteBackend implements Backend {
  readonly name = 'SQLite'
  readonly capabilities: readonly Capability[] = [...ENGINE_CAPABILITIES, 'sync', 'snapshot']
  readonly sync: Backend
  /** Goes into the same record as a write that finds the database gone, and so recreates it. */
  seed: Batch | undefined
  readonly #options: BackendOptions
  readonly #replica: Replica
  readonly #writer: Writer
  readonly #housekeeping = new Housekeeping()
  readonly #maintenance: Maintenance
  #wrote = false
  #closed = false
  #rebasing: Rebase | undefined
  /** The first failure of a write whose caller could not wait, until `flush` throws it. */
  #unreported: CacheError | undefined

  /** `storage` may still be opening: the engine starts concurrently. */
  static async open(storage: Awaitable<Storage>, options: BackendOptions): Promise<SqliteBackend> {
    const [engine, opened] = await Promise.allSettled([
      loadEngine(options.wasm, options.timeout),
      storage,
    ])
    if (opened.status === 'rejected') throw opened.reason
    let replica: Replica | undefined
    try {
      if (engine.status === 'rejected') throw engine.reason
      replica = new Replica(engine.value, opened.value, options)
      const backend = new SqliteBackend(replica, options)
      backend.#read(ignore)
      if (opened.value.size === 0 && !options.readOnly) await backend.#create()
      return backend
    } catch (error) {
      await (replica ?? opened.value).close()
      throw error
    }
  }

  private constructor(replica: Replica, options: BackendOptions) {
    this.#options = options
    this.#replica = replica
    this.#writer = new Writer(replica, this.#housekeeping, options.report)
    this.#maintenance = new Maintenance(replica, this.#writer, options.readOnly)
    this.sync = {
      name: this.name,
      capabilities: this.capabilities,
      get: (collection, key) => this.get(collection, key),
      head: (collection, key) => this.head(collection, key),
      getMany: (collection, keys) => this.getMany(collection, keys),
      scan: (scan) => this.scan(scan),
      count: (query) => this.count(query),
      used: (collection, key) => this.used(collection, key),
      commit: (batch) => this.#commit(batch, this.#submitSync),
      purge: (query) => this.#purge(query, this.#submitSync),
      close: () => this.close(),
    }
  }

  /** Whether this backend has set a damaged store aside, and not recovered it. */
  get hasSetAside(): boolean {
    return this.#replica.setAsideAs !== undefined
  }

  get(collection: string, key: string): StoredEntry | undefined {
    return this.#read((tables) => tables.get(collection, key))
  }

  head(collection: string, key: string): EntryHead | undefined {
    return this.#read((tables) => tables.head(collection, key))
  }

  getMany(collection: string, keys: readonly string[]): Array<StoredEntry | undefined> {
    return this.#read((tables) => keys.map((key) => tables.get(collection, key)))
  }

  scan(scan: Scan): Cursor {
    let limit = scan.limit ?? Infinity
    let last: string | undefined
    return () => {
      if (limit === 0) return undefined
      const page = scan.whole ? UNBOUNDED : SCAN_PAGE
      const rows = this.#read(({ db }) => scanRows(db, { ...scan, limit }, scan.values, last, page))
      limit = scan.whole ? 0 : limit - rows.length
      last = rows.at(-1)?.key ?? last
      return rows.length > 0 ? rows : undefined
    }
  }

  count(query: Query): number {
    if (!selectsAll(query)) return this.#read(({ db }) => countRows(db, query))
    return Math.min(this.usage(query.collection, query.now).entries, query.limit ?? Infinity)
  }

  usage(collection: string, now: number): Usage {
    return this.#read((tables) => tables.usage(collection, now))
  }

  collections(now: number): string[] {
    return this.#read((tables) =>
      tables.collections().filter((name) => tables.usage(name, now).entries > 0),
    )
  }

  commit(batch: Batch): Awaitable<Committed | undefined> {
    return this.#commit(batch, this.#submit)
  }

  purge(query: Query): Awaitable<string[]> {
    return this.#purge(query, this.#submit)
  }

  expire(query: Query): Awaitable<number> {
    let total = 0
    const step = { plan: (planner: Planner) => planner.expire({ ...query, limit: REMOVAL_STEP }) }
    const expiring = repeat(() =>
      after(this.#submit(step), (count) => {
        total += count
        return count === REMOVAL_STEP
      }),
    )
    return after(expiring, () => total)
  }

  cull(
    collection: string,
    limits: Limits,
    now: number,
  ): Awaitable<Committed & { expired: number }> {
    return this.#submit({ plan: (planner) => planner.cull(collection, limits, now) })
  }

  used(collection: string, key: string): void {
    if (!this.#options.readOnly) this.#housekeeping.used(collection, key)
  }

  watch(listener: ChangeListener, prompt: boolean): () => void {
    // Earlier changes are not reported.
    if (prompt) this.#read(ignore)
    const unlisten = this.#replica.feed.listen(listener)
    const unwatch = prompt ? this.#replica.storage.watch(this.#replica.refresh) : ignore
    return () => {
      unlisten()
      unwatch()
    }
  }

  hold(milliseconds: number): Promise<() => void> {
    const idle = this.#options.readOnly || this.#closed
    return idle ? Promise.resolve(ignore) : this.#writer.hold(milliseconds)
  }

  async flush(): Promise<void> {
    if (this.#housekeeping.hasUses) await this.#writer.submit({ plan: ignore })
    await this.#writer.flush()
    const failure = this.#unreported
    this.#unreported = undefined
    if (failure) throw failure
  }

  volume(): number {
    const { storage } = this.#replica
    return this.#read(() => storage.size + storage.logSize)
  }

  check(fix: boolean): Promise<string[]> {
    return new Repair(this.#replica, this.#writer, this.seed?.operations).check(fix)
  }

  compact(): Promise<void> {
    return this.#maintenance.compact()
  }

  snapshot(): Promise<Uint8Array> {
    return this.#maintenance.snapshot()
  }

  restore(bytes: Uint8Array): Promise<void> {
    return this.#maintenance.restore(bytes)
  }

  async close(): Promise<void> {
    const { storage } = this.#replica
    const plan = (planner: Planner): void => {
      if (!this.#wrote || storage.size === 0) return
      this.#housekeeping.sweepAll(planner)
      planner.needsCheckpoint = storage.logSize > 0 || planner.mutations.length > 0
    }
    await this.#writer.idle()
    try {
      const hasWork = this.#wrote || this.#housekeeping.hasUses
      if (hasWork && !storage.gone) await this.#writer.submit({ plan })
    } catch (error) {
      // Every write is safe in the log all the same.
      this.#options.report(error as CacheError)
    }
    await this.#writer.idle()
    this.#closed = true
    await this.#replica.close()
    if (this.#unreported) throw this.#unreported
  }

  async #create(): Promise<void> {
    const plan = (planner: Planner): void => {
      planner.needsCheckpoint = this.#replica.storage.size === 0
    }
    await this.#writer.submit({ exclusive: true, plan })
  }

  #read<T>(query: (tables: Tables) => T): T {
    if (this.#closed) throw closed()
    if (this.#rebasing) return this.#rebasing.read(query)
    return this.#replica.read(query, this.#writer.queue)
  }

  #commit(batch: Batch, submit: Submit): Awaitable<Committed | undefined> {
    // Reads of a file are never behind, so conditions alone need no lock there.
    if (
      batch.operations.length === 0 &&
      !batch.invalidations &&
      (this.#replica.storage.lockSync || this.#options.readOnly) &&
      this.#writer.queue.length === 0
    ) {
      const committed = this.#preview((planner) => planner.commit(batch))
      if (committed || !batch.rebase) return committed
    }
    let latest: Batch | CacheError = batch
    const commit = (planner: Planner): Committed | CacheError | undefined => {
      if (latest instanceof CacheError) return latest
      const isGone = this.#replica.storage.size === 0
      if (isGone && this.seed && latest.operations.length > 0) planner.commit(this.seed)
      return planner.commit(latest)
    }
    const plan = (planner: Planner): Committed | CacheError | undefined => {
      const outcome = commit(planner)
      if (outcome || !batch.rebase) return outcome
      latest = this.#rebase(latest as Batch, planner.tables)
      return commit(planner)
    }
    let bytes = 0
    for (const operation of batch.operations) {
      bytes += operation.type === 'put' ? operation.entry.size : 0
    }
    this.#housekeeping.noteTime(batch.now)
    return submit<Committed | undefined>({ plan, bytes }, NOTHING_EVICTED)
  }

  #rebase(batch: Batch, tables: Tables): Batch | CacheError {
    this.#rebasing = new Rebase(tables)
    try {
      return this.#rebasing.run(batch)
    } finally {
      this.#rebasing = undefined
    }
  }

  #purge(query: Query, submit: Submit): Awaitable<string[]> {
    const { collection, prefix, tag, limit = Infinity } = query
    const isClear = query.scope === '' && tag === undefined
    if (isClear && this.#replica.storage.mayHaveSetAside) {
      this.#maintenance.deleteSetAside().catch(this.#options.report)
    }
    const steps: string[][] = []
    let left = limit
    const purging = repeat(() => {
      const step = Math.min(left, REMOVAL_STEP)
      const plan = (planner: Planner): string[] => {
        planner.apply({ type: 'invalidate', collection, prefix, tag })
        return planner.purge({ ...query, limit: step })
      }
      return after(submit({ plan }), (keys) => {
        steps.push(keys)
        left -= keys.length
        return keys.length === REMOVAL_STEP && left > 0
      })
    })
    return after(purging, () => steps.flat())
  }

  #preview<T>(plan: Task<T>['plan']): T {
    const result = this.#read((tables) => plan(new Planner(tables)))
    if (result instanceof CacheError) throw result
    return result
  }

  readonly #submit: Submit = (task) => {
    if (this.#closed) throw closed()
    this.#wrote = true
    return this.#writer.submit(task)
  }

  /** A browser cannot wait, so the caller gets the outcome as it looks now, or the `assumed` one. */
  readonly #submitSync: Submit = <T>(task: Task<T>, assumed?: T): T => {
    if (this.#closed) throw closed()
    this.#wrote = true
    const { storage } = this.#replica
    if (storage.lockSync) return this.#writer.submitSync(task)
    let outcome = assumed
    const plan = (planner: Planner): T | CacheError => {
      const result = task.plan(planner)
      if (!(result instanceof CacheError)) outcome = result
      return result
    }
    this.#writer.enqueue({ ...task, plan }).catch((error: CacheError) => {
      this.#unreported ??= error
      this.#options.report(error)
    })
    if (assumed === undefined) this.#read(ignore)
    return outcome as T
  }
}
