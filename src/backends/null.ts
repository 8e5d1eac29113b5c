import { type Backend, NOTHING_EVICTED } from './backend.js'

/** Accepts every write and stores nothing. */
export function nullBackend(): Backend {
  const backend: Backend = {
    name: 'null',
    capabilities: [
      'listing',
      'purge',
      'atomic',
      'groups',
      'transactions',
      'listingChecks',
      'limits',
      'sync',
      'watch',
    ],
    get: () => undefined,
    scan: () => () => undefined,
    commit: () => NOTHING_EVICTED,
    collections: () => [],
    watch: () => () => {},
    close: () => {},
    get sync(): Backend {
      return backend
    },
  }
  return backend
}
