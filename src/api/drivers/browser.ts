/** The drivers of `isocache` in browsers and workers. */
import { IdbStorage } from '../../backends/sqlite/storage/indexeddb/idb-storage.js'
import type { Drivers } from './drivers.js'
import { addLocalTier } from './local-tier.js'
import { openSqlite } from './sqlite.js'

export const drivers: Drivers = {
  openLocal: (store, shards, options) =>
    openSqlite(store, shards, options, (name) => IdbStorage.open(name, options)),
  addLocalTier,
  schemes: {},
}
