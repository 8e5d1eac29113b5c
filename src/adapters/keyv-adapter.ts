import type { Store } from '../api/store.js'
import { can } from '../backends/capabilities.js'
import { contextOf } from '../store/context.js'

/** Keyv 5 and Keyv 6 declare different results for the same method. */
// biome-ignore lint/suspicious/noExplicitAny: must be assignable to both declarations
type EitherResult = Promise<any>

/** As a duration this would be 31 years, and as a timestamp it is in 2001. */
const EARLIEST_INSTANT = 1e12

/**
 * A storage adapter for Keyv 5 and Keyv 6. Entries carry their namespace as a tag, so `clear`
 * removes nothing else from the store, even on a backend without listing.
 *
 * | | Keyv 5 | Keyv 6 |
 * |---|---|---|
 * | reads when it takes an adapter | `opts` | `capabilities` |
 * | the namespace is added to keys by | Keyv | the adapter |
 * | `set` is passed | a duration | a timestamp |
 * | `deleteMany` returns | one boolean | one for each key |
 */
export class KeyvAdapter {
  /** Set by Keyv. */
  namespace: string | undefined
  readonly #store: Store
  /** Keyv 5 offers `iterator` only for the dialects that it knows. */
  readonly #opts: Record<string, unknown> = { dialect: 'sqlite', url: '' }
  /** The version of the Keyv that uses this adapter, if one has. */
  #version: 5 | 6 | undefined

  /** @internal */
  constructor(store: Store) {
    this.#store = store
  }

  get opts(): Record<string, unknown> {
    this.#version ??= 5
    return this.#opts
  }

  // biome-ignore lint/suspicious/noExplicitAny: Keyv 6 declares more properties than it reads
  get capabilities(): any {
    this.#version ??= 6
    return { compatible: true, store: 'keyvStorage', expires: this.#version === 6 }
  }

  /** The separator is the one that Keyv 6 itself puts between a namespace and a key. */
  get #prefix(): string {
    return this.#version === 6 && this.namespace ? `${this.namespace}::` : ''
  }

  get<Value>(key: string): Promise<Value | undefined> {
    return this.#store.get<Value>(this.#prefix + key)
  }

  async getMany<Value>(keys: string[]): Promise<Array<Value | undefined>> {
    const stored = keys.map((key) => this.#prefix + key)
    const found = await this.#store.getMany<Value>(stored)
    return stored.map((key) => found.get(key))
  }

  has(key: string): Promise<boolean> {
    return this.#store.has(this.#prefix + key)
  }

  hasMany(keys: string[]): Promise<boolean[]> {
    return Promise.all(keys.map((key) => this.has(key)))
  }

  /** Without an `expiry`, the store's `ttl` applies. */
  async set(key: string, value: unknown, expiry?: number): Promise<boolean> {
    const options = { ttl: this.#lifetime(expiry), tags: [tagOf(this.namespace)] }
    await this.#store.set(this.#prefix + key, value, options)
    return true
  }

  setMany(
    entries: Array<{ key: string; value: unknown; ttl?: number; expires?: number }>,
  ): EitherResult {
    return Promise.all(entries.map((it) => this.set(it.key, it.value, it.expires ?? it.ttl)))
  }

  delete(key: string): Promise<boolean> {
    return this.#store.delete(this.#prefix + key)
  }

  /** Returns whether each key existed. Under Keyv 5, returns whether any did. */
  async deleteMany(keys: string[]): EitherResult {
    if (this.#version === 5) return (await this.#store.deleteMany(keys)) > 0
    return Promise.all(keys.map((key) => this.delete(key)))
  }

  async clear(): Promise<void> {
    const prefix = this.#prefix
    await this.#store.evict(tagOf(this.namespace))
    // What Keyv 6 stored through its bridge for older adapters has the tag of no namespace.
    if (prefix && can(contextOf(this.#store).backend, 'listing')) {
      await this.#store.deleteWhere({ prefix, tag: tagOf(undefined) })
    }
  }

  async *iterator<Value>(
    namespace: string | undefined = this.namespace,
  ): AsyncGenerator<Array<string | Awaited<Value> | undefined>, void> {
    const prefix = this.#prefix
    const filter = prefix ? { prefix, tag: tagOf(this.namespace) } : { tag: tagOf(namespace) }
    for await (const [key, value] of this.#store.scan<Awaited<Value>>(filter)) {
      yield [key.slice(prefix.length), value]
    }
  }

  /** Forwards the store's `error` events. */
  on(event: string, listener: (error: Error) => void): this {
    if (event === 'error') this.#store.on('error', listener)
    return this
  }

  /** Waits for pending writes. The store stays open, since others may be using it. */
  async disconnect(): Promise<void> {
    if (!contextOf(this.#store).calls.isShut) await this.#store.flush()
  }

  #lifetime(expiry: number | undefined): number | undefined {
    if (this.#version === 6) return typeof expiry === 'number' ? expiry - Date.now() : undefined
    if (!expiry) return undefined
    // Called without Keyv, in the manner of either version.
    return !this.#version && expiry >= EARLIEST_INSTANT ? expiry - Date.now() : expiry
  }
}

function tagOf(namespace: string | undefined): string {
  return `keyv:${namespace ?? ''}`
}
