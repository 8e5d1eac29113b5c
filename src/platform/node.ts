import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { pathOf } from '../api/location.js'
import type { BackendFactory } from '../backends/backend.js'
import { FileStorage } from '../backends/sqlite/storage/file/file-storage.js'
import { invalid } from '../basics/errors.js'
import { readEnvironment } from './environment.js'
import { resolvePath } from './paths.js'
import type { Platform } from './platform.js'

function lazily(load: () => Promise<{ openBackend: BackendFactory }>): BackendFactory {
  return async (location, options) => (await load()).openBackend(location, options)
}

const redis = lazily(() => import('../backends/redis/open.js'))
const postgres = lazily(() => import('../backends/keyv/postgres.js'))
const mongodb = lazily(() => import('../backends/keyv/mongodb.js'))

export const platform: Platform = {
  unpack: async (base64) => gunzipSync(Buffer.from(base64, 'base64'), { chunkSize: 2 ** 20 }),
  environment: readEnvironment,
  // Electron's renderer can have both Node's modules and IndexedDB.
  async openIndexedDb(name, options) {
    const { IdbStorage } = await import('../backends/sqlite/storage/indexeddb/idb-storage.js')
    return IdbStorage.open(name, options)
  },
  backends: {
    async dir(location, options) {
      const path = pathOf(location)
      if (path === '') throw invalid('The location', "'dir:' and the path of a folder", location)
      const { openDir } = await import('../backends/dir/open.js')
      return openDir(resolvePath(path), options)
    },
    redis,
    rediss: redis,
    'redis+cluster': redis,
    'rediss+cluster': redis,
    memcached: lazily(() => import('../backends/memcached/open.js')),
    postgres,
    postgresql: postgres,
    mongodb,
    'mongodb+srv': mongodb,
  },
  files: {
    resolve: resolvePath,
    read: async (path) => readFileSync(resolvePath(/^file:/i.test(path) ? { url: path } : path)),
    openStorage: async (path, options) => new FileStorage(path, options),
  },
}
