import type { Store } from '../api/store.js'
import { contextOf } from '../store/context.js'

/**
 * What Keyv expects of a storage adapter. Entries carry their namespace as a tag, so `clear` takes
 * nothing else from the store, even with `useKeyPrefix: false` or on a backend without listing.
 */
export class KeyvAdapter {
  /** Keyv offers `iterator` only for the dialects that it knows. */
  readonly opts: Record<string, unknown> = { dialect: 'sqlite', url: '' }
  /** Set by Keyv. */
  namespace: string | undefined
  readonly #store: Store

  /** @internal */
  constructor(store: Store) {
    this.#store = store
  }

  get<Value>(key: string): Promise<Value | undefined> {
    return this.#store.get<Value>(key)
  }

  async getMany<Value>(keys: string[]): Promise<Array<Value | undefined>> {
    const found = await this.#store.getMany<Value>(keys)
    return keys.map((key) => found.get(key))
  }

  has(key: string): Promise<boolean> {
    return this.#store.has(key)
  }

  /** Without a `ttl`, the store's own applies. */
  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    await this.#store.set(key, value, { ttl: ttl || undefined, tags: [tagOf(this.namespace)] })
    return true
  }

  delete(key: string): Promise<boolean> {
    return this.#store.delete(key)
  }

  /** Says whether any of the keys was there. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return (await this.#store.deleteMany(keys)) > 0
  }

  async clear(): Promise<void> {
    await this.#store.evict(tagOf(this.namespace))
  }

  async *iterator<Value>(
    namespace: string | undefined = this.namespace,
  ): AsyncGenerator<Array<string | Awaited<Value> | undefined>, void> {
    yield* this.#store.scan<Awaited<Value>>({ tag: tagOf(namespace) })
  }

  /** Passes on the store's `error` events. */
  on(event: string, listener: (error: Error) => void): this {
    if (event === 'error') this.#store.on('error', listener)
    return this
  }

  /** Waits for pending writes. The store stays open, since others may be using it. */
  async disconnect(): Promise<void> {
    if (!contextOf(this.#store).calls.isShut) await this.#store.flush()
  }
}

function tagOf(namespace: string | undefined): string {
  return `keyv:${namespace ?? ''}`
}
