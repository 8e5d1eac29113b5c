/** The entry point `isocache`: the public API on SQLite and this runtime's other drivers. */
import { drivers } from '#drivers'
import { createStoreWith, openWith } from './api/open.js'
import type { OpenOptions } from './api/options.js'
import { type Regions, type RegionsOptions, regionsWith } from './api/regions.js'
import { schemesOf } from './api/registry.js'
import { type Scache, type ScacheOptions, scacheWith } from './api/scache.js'
import type { Store } from './api/store.js'
import type { Backend } from './backends/backend.js'
import type { NoKeys } from './store/entries.js'
import type { Schemas } from './store/settings.js'
import type { Schema, SchemaOutput } from './values/schema.js'

export * from './api/exports.js'

// The return types below spell out `StoreOf`. An app that emits declarations would have to name
// that alias for `export const cache = createStore()`, and the package does not export it.

/**
 * Opens a store, and creates it if it does not exist. In Node, Deno and Bun a path is a file; in a
 * browser it names an IndexedDB database. With no location, `ISOCACHE_URL` or `cache.db` is used.
 *
 * @example
 * await using cache = await open('app:shop', { ttl: '1h' })
 */
export function open<S extends Schema = Schema, K extends Schemas = NoKeys>(
  location?: string | URL | Backend,
  options?: OpenOptions<S, K>,
): Promise<Store<SchemaOutput<S>, { [Key in keyof K]: SchemaOutput<K[Key]> }>> {
  return openWith(drivers, location, options)
}

/**
 * Returns a store at once. It takes the same arguments as `open`, and opens at the first call that
 * needs storage, so a module can create it at the top level.
 *
 * @example
 * export const cache = createStore('app:shop', { ttl: '1h' })
 * export const getUser = cache.memoize(fetchUser, { name: 'user' })
 */
export function createStore<S extends Schema = Schema, K extends Schemas = NoKeys>(
  location?: string | URL | Backend,
  options?: OpenOptions<S, K>,
): Store<SchemaOutput<S>, { [Key in keyof K]: SchemaOutput<K[Key]> }> {
  return createStoreWith(drivers, location, options)
}

/** Returns the schemes that `open` accepts in this runtime. */
export function backends(): string[] {
  return schemesOf(drivers)
}

/**
 * Opens named stores from one configuration. By default, each region uses a collection with the
 * region's name.
 *
 * @example
 * const caches = await regions({
 *   defaults: { location: 'cache.db' },
 *   regions: { short: { ttl: '1m' }, long: { ttl: '1d', location: 'redis://localhost' } },
 * })
 * caches.get('short').memoize(search)
 */
export function regions<Name extends string>(
  options: RegionsOptions<Name>,
): Promise<Regions<Name>> {
  return regionsWith(open, options)
}

/**
 * Memoizes a function or a method. A sync function stays sync, and an async one stays async.
 *
 * @example
 * const getUser = scache({ store, ttl: '10m' })(fetchUser)
 *
 * class Api {
 *   \@scache({ store, ttl: '10m' })
 *   async user(id: number) { … }
 * }
 */
export function scache(options?: ScacheOptions): Scache {
  return scacheWith(open, options)
}
