import {
  type Address,
  type Backend,
  type Batch,
  type Capability,
  type Check,
  type Committed,
  type Cursor,
  type EntryHead,
  type Invalidation,
  NOTHING_EVICTED,
  type Operation,
  type Query,
  type Row,
  type Scan,
  type StoredEntry,
} from '../../backends/backend.js'
import { need } from '../../backends/capabilities.js'
import { readHead, readRows } from '../../backends/fallbacks.js'
import { selects } from '../../backends/selection.js'
import { type Awaitable, after } from '../../basics/awaitable.js'
import { compareText } from '../../basics/text.js'

export function addressId({ collection, key }: Address): string {
  return `${collection.length}:${collection}${key}`
}

/**
 * One attempt at a transaction: a backend that forwards reads and records their results, and
 * buffers writes. Every operation of a store runs on it unchanged.
 */
export class TransactionBuffer implements Backend {
  readonly name: string
  readonly capabilities: readonly Capability[]
  readonly checks = new Map<string, Check>()
  readonly writes = new Map<string, Operation>()
  readonly #listings: Array<{ query: Query; count: number }> = []
  #invalidations: Invalidation[] | undefined
  readonly #backend: Backend

  constructor(backend: Backend) {
    this.#backend = backend
    this.name = backend.name
    this.capabilities = backend.capabilities
  }

  /** All the writes, on condition that all the reads would still return the same results. */
  toBatch(now: number, rebase?: Batch['rebase']): Batch {
    const listings = this.#listings.length > 0 ? this.#listings : undefined
    return {
      operations: [...this.writes.values()],
      checks: [...this.checks.values()],
      listings,
      invalidations: this.#invalidations,
      rebase,
      now,
    }
  }

  get(collection: string, key: string): Awaitable<StoredEntry | undefined> {
    return this.#read({ collection, key }, () => this.#backend.get(collection, key))
  }

  head(collection: string, key: string): Awaitable<EntryHead | undefined> {
    return this.#read({ collection, key }, () => readHead(this.#backend, collection, key))
  }

  scan(scan: Scan): Cursor {
    need(this, 'listingChecks', 'Listing keys in a transaction')
    let done = false
    return () => {
      if (done) return undefined
      done = true
      return this.#list(scan)
    }
  }

  purge(query: Query): Awaitable<string[]> {
    const { collection, prefix, tag, now } = query
    return after(readRows(this, { ...query, values: false }), (rows) => {
      this.#invalidations ??= []
      this.#invalidations.push({ type: 'invalidate', collection, prefix, tag })
      this.commit({ operations: rows.map(({ key }) => ({ type: 'delete', collection, key })), now })
      return rows.map(({ key }) => key)
    })
  }

  /** Discards the writes, and keeps the read set. */
  abandon(): void {
    this.writes.clear()
    this.#invalidations = undefined
  }

  /** Conditions here come from an operation that is atomic by itself, such as `tx.incr`. */
  commit({ operations, checks = [] }: Batch): Committed | undefined {
    for (const check of checks) {
      const own = this.writes.get(addressId(check))
      if (own && (own.type === 'put' ? own.entry.stamp : null) !== check.stamp) return undefined
    }
    for (const operation of operations) this.writes.set(addressId(operation), operation)
    return NOTHING_EVICTED
  }

  close(): void {}

  #read<T extends EntryHead>(
    address: Address,
    read: () => Awaitable<T | undefined>,
  ): Awaitable<T | StoredEntry | undefined> {
    const own = this.writes.size > 0 && this.writes.get(addressId(address))
    if (own) return own.type === 'put' ? copyOf(own.entry) : undefined
    return after(read(), (found) => {
      this.#saw(address, found)
      return found
    })
  }

  #saw(address: Address, found: EntryHead | undefined): void {
    const id = addressId(address)
    const { collection, key } = address
    if (!this.checks.has(id)) this.checks.set(id, { collection, key, stamp: found?.stamp ?? null })
  }

  #list(scan: Scan): Awaitable<Row[]> {
    const { collection, reverse, limit = Infinity } = scan
    const own = [...this.writes.values()].filter((it) => it.collection === collection)
    // Each write of ours can hide one stored row.
    const query = { ...scan, values: true, limit: scan.limit && scan.limit + own.length }
    return after(readRows(this.#backend, query), (stored) => {
      const last = stored.length === query.limit ? stored.at(-1) : undefined
      this.#listings.push({ query: last ? upTo(query, last.key) : query, count: stored.length })
      for (const { key, entry } of stored) this.#saw({ collection, key }, entry)
      const rows = stored.filter(({ key }) => !this.writes.has(addressId({ collection, key })))
      for (const it of own) {
        if (it.type === 'put' && selects(scan, it.key, it.entry)) {
          rows.push({ key: it.key, entry: copyOf(it.entry) })
        }
      }
      return rows.sort((a, b) => compareText(a.key, b.key) * (reverse ? -1 : 1)).slice(0, limit)
    })
  }
}

/** A listing that was cut off at `key` conflicts only with a new key before that one. */
function upTo(query: Query, key: string): Query {
  const before = (other: string): boolean => compareText(other, key) * (query.reverse ? -1 : 1) <= 0
  const match = (other: string): boolean => before(other) && (query.match?.(other) ?? true)
  return { ...query, match, limit: undefined }
}

function copyOf(entry: StoredEntry): StoredEntry {
  return typeof entry.value === 'string' ? entry : { ...entry, value: entry.value.slice() }
}
