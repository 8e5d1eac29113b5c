/** The drivers of `isocache` in Node, Deno and Bun. All but SQLite in a file load on first use. */
import type { BackendFactory, BackendOptions } from '../../backends/backend.js'
import { FileStorage } from '../../backends/sqlite/storage/file/file-storage.js'
import type { Storage } from '../../backends/sqlite/storage/storage.js'
import { invalid } from '../../basics/errors.js'
import { resolvePath } from '../../platform/paths.js'
import { pathOf } from '../location.js'
import type { Drivers } from './drivers.js'
import { addLocalTier } from './local-tier.js'
import { openSqlite } from './sqlite.js'

function lazily(load: () => Promise<{ openBackend: BackendFactory }>): BackendFactory {
  return async (location, options) => (await load()).openBackend(location, options)
}

const redis = /* @__PURE__ */ lazily(() => import('../../backends/redis/open.js'))
const postgres = /* @__PURE__ */ lazily(() => import('../../backends/postgres/open.js'))
const mongodb = /* @__PURE__ */ lazily(() => import('../../backends/mongodb/open.js'))
const memcached = /* @__PURE__ */ lazily(() => import('../../backends/memcached/open.js'))

const dir: BackendFactory = async (location, options) => {
  const path = pathOf(location)
  if (path === '') throw invalid('The location', "'dir:' and the path of a folder", location)
  const { openDir } = await import('../../backends/dir/open.js')
  return openDir(resolvePath(path), options)
}

/** Electron's renderer can have both Node's modules and IndexedDB. */
async function openIndexedDb(name: string, options: BackendOptions): Promise<Storage> {
  const { IdbStorage } = await import('../../backends/sqlite/storage/indexeddb/idb-storage.js')
  return IdbStorage.open(name, options)
}

export const drivers: Drivers = {
  openLocal: (store, shards, options) =>
    openSqlite(store, shards, options, (name) =>
      store.medium === 'file' ? new FileStorage(name, options) : openIndexedDb(name, options),
    ),
  addLocalTier,
  schemes: {
    dir,
    redis,
    rediss: redis,
    'redis+cluster': redis,
    'rediss+cluster': redis,
    memcached,
    postgres,
    postgresql: postgres,
    mongodb,
    'mongodb+srv': mongodb,
  },
}
