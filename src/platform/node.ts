import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { readEnvironment } from './environment.js'
import { appCachePath, resolvePath } from './paths.js'
import type { Platform } from './platform.js'

export const unpack: Platform['unpack'] = async (base64) =>
  gunzipSync(Buffer.from(base64, 'base64'), { chunkSize: 2 ** 20 })

export const environment: Platform['environment'] = readEnvironment

export const files: Platform['files'] = {
  resolve: resolvePath,
  read: async (path) => readFileSync(resolvePath(/^file:/i.test(path) ? { url: path } : path)),
  appCache: (name) => appCachePath(name, process.platform, process.env),
}
