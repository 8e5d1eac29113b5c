import { ignore } from '../../basics/awaitable.js'
import type {
  BackendOptions,
  Batch,
  Capability,
  ChangeListener,
  Committed,
  Limits,
  Query,
} from '../backend.js'
import { NOTHING_EVICTED } from '../backend.js'
import { limitsOf, PendingReads, SWEEP_FACTOR, SWEEP_INTERVAL, sweepWeight } from '../eviction.js'
import { IndexedBackend, type Removal } from '../indexed/indexed-backend.js'
import { type CommitContext, commitBatch } from './commit.js'
import type { Feed } from './feed.js'
import { GroupCommit, isPlainPut } from './group-commit.js'
import { Limiter } from './limits.js'
import type { Tables } from './tables.js'

const CAPABILITIES: Capability[] = [
  'storage',
  'listing',
  'purge',
  'atomic',
  'groups',
  'transactions',
  'listingChecks',
  'limits',
]

/** How many keys' reads are remembered for eviction, in each collection. */
const PENDING_READS = 4096

/** Entries in PostgreSQL. */
export class PostgresBackend extends IndexedBackend {
  readonly name: string
  readonly capabilities: readonly Capability[]
  readonly #tables: Tables
  readonly #feed: Feed | undefined
  readonly #options: BackendOptions
  readonly #plainPuts = new GroupCommit((batch) => this.#commitNow(batch))
  readonly #reads = new Map<string, PendingReads>()
  /** Commits under limits lock their collections, so they wait here rather than fill the pool. */
  readonly #lastLimited = new Map<string, Promise<unknown>>()
  /** The collections written to since the last sweep. */
  readonly #unswept = new Set<string>()
  /** The first write sweeps, or a short-lived process never would. */
  #writesSinceSweep = SWEEP_INTERVAL

  /** @param feed The feed, or why there is none. */
  constructor(tables: Tables, feed: Feed | string, options: BackendOptions) {
    super(tables.reader)
    this.#tables = tables
    this.#feed = typeof feed === 'string' ? undefined : feed
    this.#options = options
    this.name = this.#feed ? 'postgres' : `postgres (${feed})`
    this.capabilities = this.#feed ? [...CAPABILITIES, 'watch'] : CAPABILITIES
  }

  async commit(batch: Batch): Promise<Committed | undefined> {
    const [limited] = limitsOf(batch)?.keys() ?? []
    let committed: Committed | undefined = NOTHING_EVICTED
    if (isPlainPut(batch)) await this.#plainPuts.add(batch)
    else if (limited === undefined) committed = await this.#commitNow(batch)
    else committed = await this.#inLine(limited, () => this.#commitNow(batch))
    if (committed) await Promise.all([this.#sweepAfter(batch), this.#hearOwnChanges()])
    return committed
  }

  override async purge(query: Query): Promise<string[]> {
    const { collection, prefix, tag } = query
    // The lock waits for loads that are being stored. Later ones hear of the invalidation.
    await this.#tables.write(async (writer) => {
      writer.lock([], [collection])
      writer.changes.push({ type: 'invalidate', collection, prefix, tag })
    })
    return super.purge(query)
  }

  async cull(
    collection: string,
    limits: Limits,
    now: number,
  ): Promise<Committed & { expired: number }> {
    const culled = await this.#tables.write((writer) => {
      const limiter = new Limiter(writer, collection, limits, now)
      writer.lock([], [collection])
      limiter.noteReads(this.#commitContext.takeReads(collection))
      return limiter.cull()
    })
    await this.#hearOwnChanges()
    return culled
  }

  used(collection: string, key: string): void {
    const reads = this.#reads.get(collection) ?? new PendingReads(PENDING_READS)
    this.#reads.set(collection, reads)
    reads.add(collection, key)
  }

  watch(listener: ChangeListener, prompt: boolean): () => void {
    return this.#feed?.listen(listener, prompt) ?? ignore
  }

  async close(): Promise<void> {
    await Promise.all([this.#feed?.close(), this.#tables.database.close()])
  }

  protected override async beforeMiss(): Promise<void> {
    await this.#feed?.catchUp()
  }

  protected async remove(removal: Removal): Promise<string[]> {
    const { collection, keys } = removal
    const removed = await this.#tables.write((writer) => {
      writer.lock(keys.map((key) => ({ collection, key })))
      return writer.remove(removal)
    })
    await this.#hearOwnChanges()
    return removed
  }

  readonly #commitContext: CommitContext = {
    catchUp: async () => this.#feed?.catchUp(true),
    takeReads: (collection) => this.#reads.get(collection)?.take().get(collection),
  }

  #commitNow(batch: Batch): Promise<Committed | undefined> {
    return this.#tables.write((writer) => commitBatch(writer, batch, this.#commitContext))
  }

  #inLine<T>(collection: string, commit: () => Promise<T>): Promise<T> {
    const result = this.#lastLimited.get(collection)?.then(commit) ?? commit()
    const last: Promise<unknown> = result.catch(ignore).then(() => {
      if (this.#lastLimited.get(collection) === last) this.#lastLimited.delete(collection)
    })
    this.#lastLimited.set(collection, last)
    return result
  }

  /** The write is stored by now, so losing the feed is no failure of its call. */
  async #hearOwnChanges(): Promise<void> {
    if (this.#feed?.hasPromptListeners) await this.#feed.catchUp().catch(ignore)
  }

  async #sweepAfter({ operations, now }: Batch): Promise<void> {
    for (const operation of operations) {
      if (operation.type !== 'put') continue
      this.#unswept.add(operation.collection)
      this.#writesSinceSweep += sweepWeight(operation.entry.size)
    }
    if (this.#writesSinceSweep < SWEEP_INTERVAL || this.#unswept.size === 0) return
    const limit = this.#writesSinceSweep * SWEEP_FACTOR
    const collections = [...this.#unswept]
    this.#unswept.clear()
    this.#writesSinceSweep = 0
    const sweeps = collections.map((it) => this.expire({ collection: it, prefix: '', limit, now }))
    await Promise.all(sweeps).catch(this.#options.report)
  }
}
