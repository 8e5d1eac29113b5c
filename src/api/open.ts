import * as platform from '#platform'
import type { Backend } from '../backends/backend.js'
import { DEFAULT_COLLECTION } from '../backends/backend.js'
import { checkOptions, defined } from '../basics/arguments.js'
import { hasCode, invalid } from '../basics/errors.js'
import { toMilliseconds } from '../basics/time.js'
import { createContext } from '../store/context.js'
import { DeferredBackend } from '../store/deferred-backend.js'
import { Errors } from '../store/events.js'
import { Session } from '../store/session.js'
import type { Drivers } from './drivers/drivers.js'
import { isLocation, type Location, parseLocation } from './location.js'
import { OPEN_RULES, type OpenOptions } from './options.js'
import { connect } from './registry.js'
import { Store, type StoreOf } from './store.js'

const DEFAULT_TIMEOUT = 10_000

/** An entry point's `open`, as the functions that are built on it call it. */
export type Open = (location?: string | URL | Backend, options?: OpenOptions) => Promise<Store>

export async function openWith<S, K>(
  drivers: Drivers,
  location: string | URL | Backend | undefined,
  options: OpenOptions | undefined,
): Promise<StoreOf<S, K>> {
  const { openBackend, storeOn } = prepare(drivers, location, options, 'open')
  const backend = await openBackend()
  try {
    return storeOn(backend) as StoreOf<S, K>
  } catch (error) {
    await backend.close()
    throw error
  }
}

export function createStoreWith<S, K>(
  drivers: Drivers,
  location: string | URL | Backend | undefined,
  options: OpenOptions | undefined,
): StoreOf<S, K> {
  const { openBackend, storeOn, errors } = prepare(drivers, location, options, 'createStore')
  return storeOn(new DeferredBackend(openBackend, errors)) as StoreOf<S, K>
}

/** The two steps of opening a store. The arguments are checked, and no storage is touched yet. */
interface Steps {
  readonly errors: Errors
  openBackend(): Promise<Backend>
  storeOn(backend: Backend | DeferredBackend): Store
}

function prepare(
  drivers: Drivers,
  location: unknown,
  options: OpenOptions | undefined,
  call: string,
): Steps {
  checkOptions(options, OPEN_RULES, call)
  const target = resolve(location)
  const settings: OpenOptions = { ...(isLocation(target) && target.options), ...defined(options) }
  checkOptions(settings, OPEN_RULES, call)

  const errors = new Errors()
  if (settings.onError) errors.listen(settings.onError)
  const { durability = 'normal', onCorrupt = 'reset', readOnly = false, mode, wasm } = settings
  const { timeout: duration = DEFAULT_TIMEOUT } = settings
  const timeout = toMilliseconds(duration, 'timeout')
  const backendOptions = {
    durability,
    onCorrupt,
    readOnly,
    mode,
    timeout,
    wasm,
    report: errors.report,
  }

  const openBackend = (): Promise<Backend> =>
    connect(drivers, target, settings, { ...backendOptions, client: settings.client }).catch(
      (error) => {
        const unreachable = (['IO', 'QUOTA', 'TIMEOUT', 'UNAVAILABLE'] as const).some((code) =>
          hasCode(error, code),
        )
        if (!settings.fallback || !unreachable) throw error
        errors.insist(error)
        return connect(drivers, parseLocation('memory:'), {}, backendOptions)
      },
    )
  const storeOn: Steps['storeOn'] = (backend) => {
    const session = new Session(backend, errors, readOnly, timeout)
    return new Store(createContext(session, settings.collection ?? DEFAULT_COLLECTION, settings))
  }
  return { errors, openBackend, storeOn }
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

function defaultLocation(): Location {
  const variables = platform.environment(['ISOCACHE_URL', 'ISOCACHE_COLLECTION', 'ISOCACHE_TTL'])
  const { ISOCACHE_URL: url, ISOCACHE_COLLECTION: collection, ISOCACHE_TTL: ttl } = variables
  if (ttl !== undefined) toMilliseconds(ttl, 'ISOCACHE_TTL')
  const location = parseLocation(url ?? 'cache.db')
  return { ...location, options: { ...defined({ collection, ttl }), ...location.options } }
}
