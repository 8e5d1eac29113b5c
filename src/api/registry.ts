import { platform } from '#platform'
import type { BackendFactory } from '../backends/backend.js'
import { nullBackend } from '../backends/null.js'
import { aFunction } from '../basics/arguments.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import { pathOf } from './location.js'
import { SQLITE_SCHEMES } from './sqlite.js'

const openNull: BackendFactory = (location) => {
  // For its refusal of unknown parameters.
  pathOf(location)
  return nullBackend()
}

const factories = new Map<string, BackendFactory>([
  ['null', openNull],
  ...Object.entries(platform.backends),
])

/**
 * Lets `open` take locations that start with `scheme`.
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
  if (SQLITE_SCHEMES.includes(name)) throw invalid('The scheme', "other than SQLite's own", scheme)
  factories.set(name, factory)
}

/** The schemes that `open` takes in this runtime. */
export function backends(): string[] {
  return [...SQLITE_SCHEMES, ...factories.keys()].sort()
}

export function factoryFor(scheme: string): BackendFactory {
  const factory = factories.get(scheme)
  if (factory) return factory
  throw new CacheError(
    'INVALID_ARGUMENT',
    `No backend in this runtime has the scheme ${show(scheme)}; there are ${backends().join(', ')}. ` +
      "For a name with a colon in it, put './' or 'idb:' in front.",
  )
}
