import { CacheError } from '../../basics/errors.js'
import {
  type Address,
  type Backend,
  type Batch,
  type Capability,
  type Committed,
  type Cursor,
  NOTHING_EVICTED,
  type Query,
  type StoredEntry,
} from '../backend.js'
import { unsupported } from '../capabilities.js'
import { nameFor } from '../envelope.js'
import { soleAddress } from '../servers/one-key.js'
import type { Items } from './items.js'

/** Entries spread over Memcached servers. */
export class MemcachedBackend implements Backend {
  readonly name = 'memcached'
  readonly capabilities: readonly Capability[] = ['storage', 'purge', 'atomic']
  readonly #servers: readonly Items[]

  constructor(servers: readonly Items[]) {
    this.#servers = servers
  }

  async get(collection: string, key: string): Promise<StoredEntry | undefined> {
    return (await this.#itemsFor({ collection, key }).read({ collection, key })).entry
  }

  scan(): Cursor {
    throw unsupported(this.name, 'listing', 'Listing keys')
  }

  async commit(batch: Batch): Promise<Committed | undefined> {
    return (await this.#commit(batch)) ? NOTHING_EVICTED : undefined
  }

  /** Returns no keys, since Memcached cannot list them. */
  async purge({ collection, prefix, match, scope, tag, limit }: Query): Promise<string[]> {
    if (limit !== undefined || (scope === undefined && (prefix !== '' || match))) {
      throw new CacheError(
        'UNSUPPORTED',
        'Memcached cannot find keys by prefix, so it cannot clear or evict keys that makeKey ' +
          'built. Use the prefix option or a collection instead.',
      )
    }
    await Promise.all(
      this.#servers.map((items) =>
        items.server.delete(items.generation(collection, scope ?? null, tag ?? null)),
      ),
    )
    return []
  }

  async close(): Promise<void> {
    await Promise.all(this.#servers.map(({ server }) => server.close()))
  }

  async #commit(batch: Batch): Promise<boolean> {
    const { checks = [], guard, now } = batch
    const address = soleAddress(this.name, batch)
    if (!address) return guard?.() ?? true
    const items = this.#itemsFor(address)
    const operation = batch.operations.at(-1)
    // Sealed before the check, so that an update which a `clear` overtakes is cleared too.
    const seal = operation?.type === 'put' ? await items.seal(operation) : ''
    const found = checks.length > 0 ? await items.read(address) : undefined
    if (checks.some(({ stamp }) => stamp !== (found?.entry?.stamp ?? null))) return false
    if (guard?.() === false) return false
    if (operation?.type === 'put') {
      // With a check, only over the item that was checked, or over none.
      return items.write(operation, seal, now, found && (found.item ?? null))
    }
    if (!operation || (found && !found.item)) return true
    return (await items.server.delete(items.nameOf(address), found?.item)) || !found
  }

  /** Rendezvous hashing: the order of the servers does not matter, and a new one moves few keys. */
  #itemsFor({ collection, key }: Address): Items {
    if (this.#servers.length === 1) return this.#servers[0] as Items
    const scores = this.#servers.map(({ server }) => nameFor(server.name, collection, key))
    return this.#servers[scores.indexOf(scores.toSorted().at(-1) as string)] as Items
  }
}
