import { type Awaitable, after, all, ignore } from '../../basics/awaitable.js'
import { checksum, viewOf } from '../../basics/bytes.js'
import { CacheError } from '../../basics/errors.js'
import { compareText, encodeText } from '../../basics/text.js'
import {
  type Address,
  type Backend,
  type Batch,
  type Capability,
  type ChangeListener,
  type Committed,
  type Cursor,
  type EntryHead,
  type Limits,
  NOTHING_EVICTED,
  placement,
  type Query,
  type Scan,
  type StoredEntry,
  type Usage,
} from '../backend.js'
import { countRows, pinLimit, purgeRows, readHead, readUsage } from '../fallbacks.js'
import { mergeCursors } from './merge-cursors.js'

const sum = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0)

/** Spreads entries over several SQLite backends, each with a lock of its own. */
export class ShardedBackend implements Backend {
  readonly name = 'sharded'
  readonly capabilities: readonly Capability[] = [
    'storage',
    'listing',
    'purge',
    'atomic',
    'groups',
    'watch',
    'limits',
    'sync',
  ]
  readonly sync: Backend | undefined
  readonly #shards: readonly Backend[]

  constructor(shards: readonly Backend[]) {
    this.#shards = shards
    const views = shards.flatMap((shard) => shard.sync ?? [])
    this.sync = views.length > 0 ? new ShardedBackend(views) : undefined
  }

  get(collection: string, key: string): Awaitable<StoredEntry | undefined> {
    return this.#shardOf({ collection, key }).get(collection, key)
  }

  head(collection: string, key: string): Awaitable<EntryHead | undefined> {
    return readHead(this.#shardOf({ collection, key }), collection, key)
  }

  used(collection: string, key: string): void {
    this.#shardOf({ collection, key }).used?.(collection, key)
  }

  scan(scan: Scan): Cursor {
    return mergeCursors(
      this.#shards.map((shard) => shard.scan(scan)),
      scan,
    )
  }

  count(query: Query): Awaitable<number> {
    const counts = this.#each((shard) => countRows(shard, query))
    return after(counts, (each) => Math.min(sum(each), query.limit ?? Infinity))
  }

  usage(collection: string, now: number): Awaitable<Usage> {
    return after(
      this.#each((shard) => readUsage(shard, { collection, prefix: '', now })),
      (each) => ({
        entries: sum(each.map((it) => it.entries)),
        bytes: sum(each.map((it) => it.bytes)),
      }),
    )
  }

  collections(now: number): Awaitable<string[]> {
    const names = this.#each((shard) => shard.collections?.(now) ?? [])
    return after(names, (each) => [...new Set(each.flat())].sort(compareText))
  }

  commit(batch: Batch): Awaitable<Committed | undefined> {
    const [index, other] = new Set(
      [...batch.operations, ...(batch.checks ?? [])].map((it) => this.#indexOf(it)),
    )
    if (index === undefined) return NOTHING_EVICTED
    if (other !== undefined) {
      throw new CacheError(
        'UNSUPPORTED',
        'These keys are on different shards, and a commit is atomic on one shard only. ' +
          'Use one key in a transaction, pass { atomic: false } to setMany, or remove the shards option.',
      )
    }
    return (this.#shards[index] as Backend).commit(this.#forShard(batch, index))
  }

  purge(query: Query): Awaitable<string[]> {
    return after(pinLimit(this, query), (pinned) =>
      after(
        this.#each((shard) => purgeRows(shard, pinned)),
        (each) => each.flat(),
      ),
    )
  }

  expire(query: Query): Awaitable<number> {
    return after(
      this.#each((shard) => shard.expire?.(query) ?? 0),
      sum,
    )
  }

  cull(
    collection: string,
    limits: Limits,
    now: number,
  ): Awaitable<Committed & { expired: number }> {
    return after(
      this.#each((shard, index) => shard.cull?.(collection, this.#share(limits, index), now)),
      (each) => ({
        evicted: each.flatMap((it) => it?.evicted ?? []),
        expired: sum(each.map((it) => it?.expired ?? 0)),
      }),
    )
  }

  watch(listener: ChangeListener, prompt: boolean): () => void {
    const stops = this.#shards.map((shard) => shard.watch?.(listener, prompt))
    return () => {
      for (const stop of stops) stop?.()
    }
  }

  hold(milliseconds: number, near: Address): Promise<() => void> {
    return this.#shardOf(near).hold?.(milliseconds, near) ?? Promise.resolve(ignore)
  }

  async flush(): Promise<void> {
    await this.#each((shard) => shard.flush?.())
  }

  async volume(): Promise<number> {
    return sum(await this.#each((shard) => shard.volume?.() ?? 0))
  }

  async check(fix: boolean): Promise<string[]> {
    const found = await this.#each((shard) => shard.check?.(fix) ?? [])
    return found.flatMap((problems, index) => problems.map((it) => `Shard ${index}: ${it}`))
  }

  async compact(): Promise<void> {
    for (const shard of this.#shards) await shard.compact?.()
  }

  async close(): Promise<void> {
    const results = await Promise.allSettled(this.#shards.map((shard) => shard.close()))
    for (const result of results) if (result.status === 'rejected') throw result.reason
  }

  #each<T>(call: (shard: Backend, index: number) => Awaitable<T>): Awaitable<T[]> {
    return all(this.#shards.map(call))
  }

  /** Stored entries depend on this, so it never changes. */
  #indexOf(address: Address): number {
    const bytes = encodeText(placement(address))
    return (checksum(viewOf(bytes), 0, bytes.length) >>> 0) % this.#shards.length
  }

  #shardOf(address: Address): Backend {
    return this.#shards[this.#indexOf(address)] as Backend
  }

  #forShard(batch: Batch, index: number): Batch {
    const operations = batch.operations.map((operation) => {
      if (operation.type !== 'put' || !operation.limits) return operation
      const limits = this.#share(operation.limits, index)
      if (operation.entry.size > limits.maxBytes) throw tooLargeForShard(operation.entry, limits)
      return { ...operation, limits }
    })
    const rebase = (): Batch | undefined => {
      const rebased = batch.rebase?.()
      return rebased && this.#forShard(rebased, index)
    }
    return { ...batch, operations, rebase: batch.rebase && rebase }
  }

  /** One shard's part of the limits. The parts add up to the whole. */
  #share(limits: Limits, index: number): Limits {
    const part = (whole: number): number => Math.floor((whole + index) / this.#shards.length)
    return { ...limits, maxBytes: part(limits.maxBytes), maxEntries: part(limits.maxEntries) }
  }
}

function tooLargeForShard({ size }: EntryHead, { maxBytes }: Limits): CacheError {
  return new CacheError(
    'TOO_LARGE',
    `The entry takes ${size} bytes, and one shard's part of maxBytes is ${maxBytes}.`,
  )
}
