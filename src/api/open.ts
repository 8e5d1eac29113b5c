import { platform } from '#platform'
import type { Backend, BackendOptions } from '../backends/backend.js'
import { DEFAULT_COLLECTION } from '../backends/backend.js'
import { checkOptions, defined } from '../basics/arguments.js'
import { CacheError, hasCode, invalid } from '../basics/errors.js'
import { toMilliseconds } from '../basics/time.js'
import { createContext } from '../store/context.js'
import type { NoKeys } from '../store/entries.js'
import { Errors } from '../store/events.js'
import { Session } from '../store/session.js'
import type { Schemas } from '../store/settings.js'
import type { Schema } from '../values/schema.js'
import { type Location, parseLocation } from './location.js'
import { OPEN_RULES, type OpenOptions } from './options.js'
import { factoryFor } from './registry.js'
import { openSqlite, SQLITE_SCHEMES } from './sqlite.js'
import { Store, type StoreOf } from './store.js'

const DEFAULT_TIMEOUT = 10_000

/**
 * Opens a store, and makes it if it does not exist. In Node, Deno and Bun a path is a file; in a
 * browser it names an IndexedDB database. With no location, `ISOCACHE_URL` or `cache.db` is used.
 *
 * @example
 * await using cache = await open('~/.myapp/cache.db', { ttl: '1h' })
 */
export async function open<S extends Schema = Schema, K extends Schemas = NoKeys>(
  location?: string | URL | Backend,
  options?: OpenOptions<S, K>,
): Promise<StoreOf<S, K>> {
  checkOptions(options, OPEN_RULES, 'open')
  const target = resolve(location)
  const settings: OpenOptions = { ...(isLocation(target) && target.options), ...defined(options) }
  checkOptions(settings, OPEN_RULES, 'open')

  const errors = new Errors()
  if (settings.onError) errors.listen(settings.onError)
  const { durability = 'normal', onCorrupt = 'reset', readOnly = false, wasm } = settings
  const { timeout: patience = DEFAULT_TIMEOUT } = settings
  const timeout = toMilliseconds(patience, 'timeout')
  const backendOptions = { durability, onCorrupt, readOnly, timeout, wasm, report: errors.report }

  const backend = await connect(target, settings.shards, backendOptions).catch((error) => {
    const unreachable = (['IO', 'QUOTA', 'TIMEOUT', 'UNAVAILABLE'] as const).some((code) =>
      hasCode(error, code),
    )
    if (!settings.fallback || !unreachable) throw error
    errors.insist(error)
    return connect(parseLocation('memory:'), 1, backendOptions)
  })
  try {
    const session = new Session(backend, errors, readOnly, timeout)
    return new Store(createContext(session, settings.collection ?? DEFAULT_COLLECTION, settings))
  } catch (error) {
    await backend.close()
    throw error
  }
}

function resolve(location: unknown): Location | Backend {
  if (location === undefined) return defaultLocation()
  if (typeof location === 'string' || location instanceof URL)
    return parseLocation(String(location))
  const backend = location as Backend | null
  const methods = [backend?.get, backend?.scan, backend?.commit, backend?.close]
  if (Array.isArray(backend?.capabilities) && methods.every((it) => typeof it === 'function')) {
    return backend as Backend
  }
  throw invalid('The location', 'a path, a URL or a Backend (options come second)', location)
}

/** A user's backend may have members of any name, so it is known by one that it must have. */
function isLocation(target: Location | Backend): target is Location {
  return !('commit' in target)
}

function defaultLocation(): Location {
  const variables = platform.environment(['ISOCACHE_URL', 'ISOCACHE_COLLECTION', 'ISOCACHE_TTL'])
  const { ISOCACHE_URL: url, ISOCACHE_COLLECTION: collection, ISOCACHE_TTL: ttl } = variables
  if (ttl !== undefined) toMilliseconds(ttl, 'ISOCACHE_TTL')
  const location = parseLocation(url ?? 'cache.db')
  return { ...location, options: { ...defined({ collection, ttl }), ...location.options } }
}

async function connect(
  target: Location | Backend,
  shards: number | undefined,
  options: BackendOptions,
): Promise<Backend> {
  if (isLocation(target) && SQLITE_SCHEMES.includes(target.scheme ?? 'sqlite')) {
    return openSqlite(target, shards, options)
  }
  if (shards !== undefined && shards > 1) {
    throw new CacheError('UNSUPPORTED', 'Only the SQLite backends take the shards option.')
  }
  if (isLocation(target)) return factoryFor(target.scheme as string)(target.rest, options)
  target.configure?.(options)
  return target
}
