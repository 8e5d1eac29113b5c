import { tooLarge } from '../../basics/limits.js'
import { byteLength } from '../../basics/text.js'
import {
  type Address,
  type Backend,
  type BackendOptions,
  type Batch,
  type Capability,
  type Committed,
  type Cursor,
  isLive,
  NOTHING_EVICTED,
  type Operation,
  type Query,
  type Scan,
  type StoredEntry,
  type Usage,
} from '../backend.js'
import { need } from '../capabilities.js'
import { damaged, LAYOUT, lifetimeOf, nameFor } from '../envelope.js'
import {
  liveCollections,
  liveUsage,
  select,
  selects,
  selectsKey,
  sortingCursor,
} from '../selection.js'
import { Link } from '../servers/link.js'
import { refuseDurability } from '../servers/location.js'
import { soleAddress } from '../servers/one-key.js'
import { entryOf, type KeyvRecord, parseRecord, toRecord } from './records.js'
import type { KeyvStorage, Source, Write } from './source.js'

/** How many entries a removal takes on at once. */
const REMOVALS = 128

type Head = Omit<KeyvRecord, 'value'>

/** Entries in a Keyv storage adapter. */
export class KeyvBackend<Adapter extends KeyvStorage> implements Backend {
  readonly name: string
  readonly capabilities: readonly Capability[]
  readonly #source: Source<Adapter>
  #options: BackendOptions
  #link: Link<Adapter>

  constructor(source: Source<Adapter>, options: BackendOptions) {
    this.name = source.name
    this.capabilities = [
      'storage',
      ...(source.iterates ? (['listing', 'purge'] as const) : []),
      ...(source.exclusively ? (['atomic', 'groups', 'transactions'] as const) : []),
    ]
    this.#source = source
    this.#options = options
    this.#link = this.#linkFor(options)
  }

  configure(options: BackendOptions): void {
    this.#link = this.#linkFor(options)
    this.#options = options
  }

  /** Makes sure that the server answers. */
  async open(): Promise<this> {
    try {
      await this.#link.connect()
    } catch (error) {
      await this.close()
      throw error
    }
    return this
  }

  async get(collection: string, key: string): Promise<StoredEntry | undefined> {
    return (await this.getMany(collection, [key]))[0]
  }

  getMany(collection: string, keys: readonly string[]): Promise<Array<StoredEntry | undefined>> {
    const addresses = keys.map((key) => ({ collection, key }))
    return this.#link.run((adapter) => this.#read(adapter, addresses))
  }

  scan(scan: Scan): Cursor {
    need(this, 'listing', 'Listing keys')
    return sortingCursor(
      scan,
      () => this.#heads(scan.collection),
      (keys) => this.getMany(scan.collection, keys),
    )
  }

  async commit(batch: Batch): Promise<Committed | undefined> {
    const { operations, checks = [], guard, now } = batch
    const source = this.#source
    if (checks.length > 0) need(this, 'atomic', 'A conditional commit')
    if (!source.exclusively) soleAddress(this.name, batch)
    const all = operations.map((operation) => this.#toWrite(operation, now))
    const last = new Map(all.map((it) => [it.key, it]))
    const stored = await this.#update(checks, [...last.keys()], (found) => {
      const holds = checks.every(({ stamp }, at) => stamp === (found[at]?.stamp ?? null))
      return holds && guard?.() !== false ? [...last.values()] : undefined
    })
    const expiring = operations.filter((it) => it.type === 'put' && it.entry.expiresAt !== null)
    if (stored && source.sweep && expiring[0]) {
      const folder = this.#folderOf(expiring[0].collection)
      const sweeping = this.#link.run((it) => source.sweep?.(it, folder, now, expiring.length))
      await sweeping.catch(this.#options.report)
    }
    return stored ? NOTHING_EVICTED : undefined
  }

  async purge(query: Query): Promise<string[]> {
    need(this, 'purge', 'Removing many keys')
    const heads = select(query, await this.#heads(query.collection))
    return this.#remove(heads, (key, entry) => selects(query, key, entry))
  }

  /** Without an iterator there is nothing to find, and expiry is left to the adapter. */
  async expire(query: Query): Promise<number> {
    if (!this.#source.iterates) return 0
    const heads = await this.#heads(query.collection)
    const expired = heads.filter((it) => !isLive(it, query.now) && selectsKey(query, it.key))
    return (await this.#remove(expired, (_, entry) => !isLive(entry, query.now))).length
  }

  async usage(collection: string, now: number): Promise<Usage> {
    return liveUsage(await this.#heads(collection), now)
  }

  async collections(now: number): Promise<string[]> {
    return liveCollections(await this.#heads(undefined), now)
  }

  close(): Promise<void> {
    return this.#link.close()
  }

  #linkFor(options: BackendOptions): Link<Adapter> {
    refuseDurability(this.name, options)
    const { timeout, report } = options
    return new Link({
      ...this.#source,
      ping: (adapter) => adapter.get(this.#folderOf('')),
      timeout,
      onLost: (error, noticed) => noticed || report(error),
    })
  }

  #folderOf(collection: string): string {
    return `${this.#source.namespace}:${LAYOUT}:${nameFor(collection).slice(0, 16)}`
  }

  #nameOf({ collection, key }: Address): string {
    return `${this.#folderOf(collection)}:${nameFor(collection, key)}`
  }

  async #read(
    adapter: KeyvStorage,
    addresses: readonly Address[],
  ): Promise<Array<StoredEntry | undefined>> {
    const names = addresses.map((address) => this.#nameOf(address))
    const found = await (names.length > 1 && adapter.getMany
      ? adapter.getMany(names)
      : Promise.all(names.map((name) => adapter.get(name))))
    return addresses.map(({ key }, at) => {
      if (found[at] === undefined || found[at] === null) return undefined
      return entryOf(parseRecord(found[at])) ?? damaged(key, this.#options)
    })
  }

  #toWrite(operation: Operation, now: number): Write {
    const key = this.#nameOf(operation)
    if (operation.type === 'delete') return { key }
    const value = toRecord(operation, operation.entry)
    const limit = this.#source.maxRecordBytes
    if (limit && byteLength(value) > limit) throw tooLarge('The entry', byteLength(value), limit)
    return { key, value, ttl: lifetimeOf(operation.entry, now) }
  }

  /** Reads `addresses`, and makes the writes that `decide` gives. `others` are locked as well. */
  #update(
    addresses: readonly Address[],
    others: string[],
    decide: (found: Array<StoredEntry | undefined>) => Write[] | undefined,
  ): Promise<boolean> {
    const { exclusively } = this.#source
    const plan = async (adapter: KeyvStorage): Promise<Write[] | undefined> =>
      decide(await this.#read(adapter, addresses))
    const names = [...addresses.map((it) => this.#nameOf(it)), ...others]
    return this.#link.run(async (adapter) => {
      if (exclusively) return exclusively(adapter, names, plan)
      const writes = await plan(adapter)
      await Promise.all((writes ?? []).map((it) => write(adapter, it)))
      return writes !== undefined
    })
  }

  /** Removes the entries of which `still` holds when they are read again. */
  async #remove(
    heads: Head[],
    still: (key: string, entry: StoredEntry) => boolean,
  ): Promise<string[]> {
    const removed: string[] = []
    for (let at = 0; at < heads.length; at += REMOVALS) {
      const some = heads.slice(at, at + REMOVALS)
      await this.#update(some, [], (found) => {
        const due = some.filter(({ key }, index) => found[index] && still(key, found[index]))
        removed.push(...due.map(({ key }) => key))
        return due.map((head) => ({ key: this.#nameOf(head) }))
      })
    }
    return removed
  }

  /** Reads every record of a collection, or of all, and keeps what is not its value. */
  async #heads(collection: string | undefined): Promise<Head[]> {
    need(this, 'listing', 'Listing keys')
    const { namespace, iterates } = this.#source
    const narrow = iterates === 'prefix' && collection !== undefined
    const start = narrow ? this.#folderOf(collection) : namespace
    const first = await this.#link.run((adapter) => ({ adapter }))
    const pairs = (async function* () {
      yield* first.adapter.iterator?.(start) ?? []
    })()
    const heads = new Map<string, Head>()
    for (;;) {
      const { done, value: pair } = await this.#link.run((adapter) => {
        if (adapter !== first.adapter) throw new Error('the connection was lost')
        return pairs.next()
      })
      if (done) return [...heads.values()]
      const record = parseRecord(pair[1])
      if (!record || (collection !== undefined && record.collection !== collection)) continue
      const { value: _, ...head } = record
      // An adapter may give a pair twice, as Redis's SCAN does.
      heads.set(JSON.stringify([head.collection, head.key]), head)
    }
  }
}

async function write(adapter: KeyvStorage, { key, value, ttl }: Write): Promise<void> {
  if (value === undefined) await adapter.delete(key)
  else if ((await adapter.set(key, value, ttl)) === false) throw new Error('it refused the write')
}
