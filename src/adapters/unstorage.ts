/** `isocache/unstorage`: a store as a driver for unstorage. */

import type { Store } from '../api/store.js'
import { can } from '../backends/capabilities.js'
import { aString, checkOptions, rule } from '../basics/arguments.js'
import { contextOf } from '../store/context.js'
import { type SetOptions, someTags } from '../store/writes.js'

/** Where {@link unstorageDriver} keeps its items, and for how long. */
export interface UnstorageDriverOptions {
  /**
   * A prefix for every key, followed by a colon, so that several drivers can share a collection.
   */
  base?: string | undefined
  /** The default lifetime, in seconds. 0 means no expiry. Default: the store's `ttl`. */
  ttl?: number | undefined
}

/** The options of a call that a write uses. unstorage passes the same object to every driver. */
interface WriteOptions {
  ttl?: number | undefined
  tags?: readonly string[] | undefined
}

type Value = null | string | number | boolean | object
type Meta = { mtime: Date; ttl?: number; tags: string[] }
type Watcher = (event: 'update' | 'remove', key: string) => unknown

/** Matches unstorage's `Driver`. */
export interface UnstorageDriver<S> {
  name: string
  flags: { ttl: boolean }
  options: UnstorageDriverOptions
  getInstance(): S
  hasItem(key: string): Promise<boolean>
  getItem(key: string): Promise<Value>
  getItemRaw(key: string): Promise<Value>
  getItems(items: Array<{ key: string }>): Promise<Array<{ key: string; value: Value }>>
  getMeta(key: string): Promise<Meta | null>
  getKeys(base?: string): Promise<string[]>
  setItem(key: string, value: string, options?: WriteOptions): Promise<void>
  setItemRaw(key: string, value: unknown, options?: WriteOptions): Promise<void>
  setItems(items: Array<{ key: string; value: string; options?: WriteOptions }>): Promise<void>
  removeItem(key: string): Promise<void>
  clear(base?: string): Promise<void>
  /** Absent on a backend that cannot watch, where unstorage reports its own calls instead. */
  watch?(watcher: Watcher): () => void
  /** Stops watching. The store stays open. */
  dispose(): void
}

const inSeconds = rule(
  'a number of seconds, 0 or more',
  (value) => typeof value === 'number' && value >= 0,
)

/**
 * A driver for unstorage. Lifetimes are in seconds, as everywhere in unstorage.
 *
 * @example
 * const storage = createStorage({ driver: unstorageDriver(await open('cache.db')) })
 * await storage.setItem('user:1', { name: 'Ada' }, { ttl: 3600 })
 */
export function unstorageDriver<V, K>(
  store: Store<V, K>,
  options: UnstorageDriverOptions = {},
): UnstorageDriver<Store<V, K>> {
  const { backend, now } = contextOf(store)
  checkOptions(options, { base: aString, ttl: inSeconds }, 'unstorageDriver')
  const prefix = options.base ? options.base.replace(/:?$/, ':') : ''
  const stops = new Set<() => void>()

  const translate = (given: WriteOptions | undefined): SetOptions => {
    const seconds = given?.ttl ?? options.ttl
    const tags = given?.tags
    if (tags !== undefined) someTags(tags, 'tags')
    if (seconds === undefined) return { tags }
    inSeconds(seconds, 'ttl')
    return { tags, ttl: seconds === 0 ? null : seconds * 1000 }
  }
  const get = (key: string): Promise<Value> => store.get<Value>(prefix + key, { default: null })
  const set = async (key: string, value: unknown, given?: WriteOptions): Promise<void> =>
    store.set(prefix + key, value, translate(given))
  const getKeys = async (base = ''): Promise<string[]> =>
    (await store.keys({ prefix: prefix + base })).map((key) => key.slice(prefix.length))

  const watch = (watcher: Watcher): (() => void) => {
    const stop = store.watch({ prefix }, async (event) => {
      // unstorage has no event for "anything may have changed".
      if (event.type === 'reset') for (const key of await getKeys()) watcher('update', key)
      else watcher(event.type === 'set' ? 'update' : 'remove', event.key.slice(prefix.length))
    })
    stops.add(stop)
    return () => {
      stops.delete(stop)
      stop()
    }
  }

  return {
    name: 'isocache',
    flags: { ttl: true },
    options,
    getInstance: () => store,
    hasItem: (key) => store.has(prefix + key),
    getItem: get,
    getItemRaw: get,
    getKeys,
    setItem: set,
    setItemRaw: set,
    ...(can(backend, 'watch') && { watch }),

    async getItems(items) {
      const found = await store.getMany<Value>(items.map(({ key }) => prefix + key))
      return items.map(({ key }) => ({ key, value: found.get(prefix + key) ?? null }))
    },

    async getMeta(key) {
      const entry = await store.entry(prefix + key)
      if (!entry) return null
      const { storedAt, expiresAt, tags } = entry
      const meta = { mtime: new Date(storedAt), tags }
      return expiresAt === null ? meta : { ...meta, ttl: Math.ceil((expiresAt - now()) / 1000) }
    },

    async setItems(items) {
      const batches = new Map<string, { pairs: Array<[string, string]>; options: SetOptions }>()
      // Of two items with one key, the later wins.
      for (const item of new Map(items.map((it) => [it.key, it])).values()) {
        const translated = translate(item.options)
        const id = JSON.stringify(translated)
        const batch = batches.get(id) ?? { pairs: [], options: translated }
        batch.pairs.push([prefix + item.key, item.value])
        batches.set(id, batch)
      }
      const atomic = can(backend, 'transactions')
      await Promise.all(
        [...batches.values()].map((it) => store.setMany(it.pairs, { ...it.options, atomic })),
      )
    },

    async removeItem(key) {
      await store.delete(prefix + key)
    },

    async clear(base = '') {
      await (prefix + base ? store.deleteWhere({ prefix: prefix + base }) : store.clear())
    },

    dispose() {
      for (const stop of stops) stop()
      stops.clear()
    },
  }
}
