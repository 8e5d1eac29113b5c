import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { FileStorage } from '../backends/sqlite/storage/file/file-storage.js'
import { readEnvironment } from './environment.js'
import { resolvePath } from './paths.js'
import type { Platform } from './platform.js'

export const platform: Platform = {
  unpack: async (base64) => gunzipSync(Buffer.from(base64, 'base64'), { chunkSize: 2 ** 20 }),
  environment: readEnvironment,
  // Electron's renderer can have both Node's modules and IndexedDB.
  async openIndexedDb(name, options) {
    const { IdbStorage } = await import('../backends/sqlite/storage/indexeddb/idb-storage.js')
    return IdbStorage.open(name, options)
  },
  backends: {},
  files: {
    resolve: resolvePath,
    read: async (path) => readFileSync(resolvePath(/^file:/i.test(path) ? { url: path } : path)),
    openStorage: async (path, options) => new FileStorage(path, options),
  },
}
