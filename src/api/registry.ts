/** Finds the backend for a location, among an entry point's drivers and the registered schemes. */
import type { Backend, BackendFactory, BackendOptions } from '../backends/backend.js'
import { nullBackend } from '../backends/null.js'
import { aFunction } from '../basics/arguments.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import type { Drivers } from './drivers/drivers.js'
import { LOCAL_SCHEMES, localStoreAt } from './local-store.js'
import { isLocation, type Location, pathOf } from './location.js'
import type { OpenOptions } from './options.js'

const openNull: BackendFactory = (location) => {
  // Called to reject unknown parameters.
  pathOf(location)
  return nullBackend()
}

const registered = /* @__PURE__ */ new Map<string, BackendFactory>()

/**
 * Lets `open` accept locations that start with `scheme`.
 *
 * @example
 * registerBackend('s3', (location, options) => connect(location, options))
 */
export function registerBackend(scheme: string, factory: BackendFactory): void {
  const name = typeof scheme === 'string' ? scheme.toLowerCase().replace(/:$/, '') : ''
  if (!/^[a-z][a-z\d+.-]+$/.test(name)) {
    throw invalid('The scheme', 'a URL scheme of two characters or more', scheme)
  }
  aFunction(factory, 'The factory')
  if (LOCAL_SCHEMES.includes(name)) throw invalid('The scheme', "other than SQLite's own", scheme)
  registered.set(name, factory)
}

function factoriesOf(drivers: Drivers): Map<string, BackendFactory> {
  return new Map([['null', openNull], ...Object.entries(drivers.schemes), ...registered])
}

export function schemesOf(drivers: Drivers): string[] {
  return [...new Set([...LOCAL_SCHEMES, 'app', ...factoriesOf(drivers).keys()])].sort()
}

export async function connect(
  drivers: Drivers,
  target: Location | Backend,
  { shards, local }: OpenOptions,
  options: BackendOptions,
): Promise<Backend> {
  let backend: Backend
  if (isLocation(target)) {
    const { scheme = 'sqlite' } = target
    const factory = factoriesOf(drivers).get(scheme)
    const isLocal = scheme === 'app' || LOCAL_SCHEMES.includes(scheme)
    if (!factory && !isLocal) throw unknownScheme(drivers, scheme)
    if (
      options.client &&
      !registered.has(scheme) &&
      !/^(redis|postgres|mongodb|null)/.test(scheme)
    ) {
      throw invalid('With client, the location', "'redis:', 'postgres:' or 'mongodb:'", scheme)
    }
    if (!factory) return drivers.openLocal(localStoreAt(target), shards, options)
    refuseShards(shards)
    backend = await factory(target.rest, options)
  } else {
    refuseShards(shards)
    await target.configure?.(options)
    backend = target
  }
  return local && drivers.addLocalTier ? drivers.addLocalTier(backend, local) : backend
}

export function refuseShards(shards = 1): void {
  if (shards === 1) return
  throw new CacheError('UNSUPPORTED', 'Only the SQLite backends take the shards option.')
}

function unknownScheme(drivers: Drivers, scheme: string): CacheError {
  return new CacheError(
    'INVALID_ARGUMENT',
    `No backend in this runtime has the scheme ${show(scheme)}; there are ${schemesOf(drivers).join(', ')}. ` +
      "For a name with a colon in it, put './' or 'idb:' in front.",
  )
}
