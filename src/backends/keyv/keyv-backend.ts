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
  type Query,
  type Scan,
  type StoredEntry,
  type Usage,
} from '../backend.js'
import { need } from '../capabilities.js'
import { damaged, lifetimeOf } from '../envelope.js'
import {
  liveCollections,
  liveUsage,
  select,
  selects,
  selectsKey,
  sortingCursor,
} from '../selection.js'
import { type Endpoint, Link } from '../servers/link.js'
import { refuseDurability } from '../servers/location.js'
import { soleAddress } from '../servers/one-key.js'
import {
  entryOf,
  type KeyvRecord,
  parseRecord,
  recordName,
  recordPrefix,
  toRecord,
} from './records.js'
import type { KeyvStorage } from './source.js'

/** How many entries a removal handles at once. */
const REMOVALS = 128

type Head = Omit<KeyvRecord, 'value'>

/** Where a backend gets its adapter from. */
interface Source extends Pick<Endpoint<KeyvStorage>, 'connect'> {
  readonly namespace: string
  readonly iterates: boolean
}

/** Entries in a Keyv storage adapter. */
export class KeyvBackend implements Backend {
  readonly name = 'keyv'
  readonly capabilities: readonly Capability[]
  readonly #source: Source
  #options: BackendOptions
  #link: Link<KeyvStorage>

  constructor(source: Source, options: BackendOptions) {
    this.capabilities = source.iterates ? ['storage', 'listing', 'purge'] : ['storage']
    this.#source = source
    this.#options = options
    this.#link = this.#linkFor(options)
  }

  configure(options: BackendOptions): void {
    this.#link = this.#linkFor(options)
    this.#options = options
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
    if (checks.length > 0) need(this, 'atomic', 'A conditional commit')
    soleAddress(this.name, batch)
    const last = operations.at(-1)
    return this.#link.run(async (adapter) => {
      if (guard?.() === false) return undefined
      if (last?.type === 'delete') await adapter.delete(this.#nameOf(last))
      else if (last) {
        const record = toRecord(last, last.entry)
        const stored = await adapter.set(this.#nameOf(last), record, lifetimeOf(last.entry, now))
        if (stored === false) throw new Error('it refused the write')
      }
      return NOTHING_EVICTED
    })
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

  #linkFor(options: BackendOptions): Link<KeyvStorage> {
    refuseDurability(this.name, options)
    const { timeout, report } = options
    return new Link({
      label: 'the Keyv adapter',
      secrets: [],
      connect: this.#source.connect,
      ping: (adapter) => adapter.get(recordPrefix(this.#source.namespace)),
      timeout,
      onLost: (error, noticed) => noticed || report(error),
    })
  }

  #nameOf(address: Address): string {
    return recordName(this.#source.namespace, address)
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

  /** Removes the entries of which `still` holds when they are read again. */
  async #remove(
    heads: Head[],
    still: (key: string, entry: StoredEntry) => boolean,
  ): Promise<string[]> {
    const removed: string[] = []
    for (let at = 0; at < heads.length; at += REMOVALS) {
      const some = heads.slice(at, at + REMOVALS)
      await this.#link.run(async (adapter) => {
        const found = await this.#read(adapter, some)
        const due = some.filter(({ key }, index) => found[index] && still(key, found[index]))
        await Promise.all(due.map((head) => adapter.delete(this.#nameOf(head))))
        removed.push(...due.map(({ key }) => key))
      })
    }
    return removed
  }

  /** Reads every record of a collection, or of all, and keeps what is not its value. */
  async #heads(collection: string | undefined): Promise<Head[]> {
    need(this, 'listing', 'Listing keys')
    const { namespace } = this.#source
    const first = await this.#link.run((adapter) => ({ adapter }))
    const pairs = (async function* () {
      yield* first.adapter.iterator?.(namespace) ?? []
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
