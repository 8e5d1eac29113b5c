import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { open, registerBackend } from '../../src/index.js'
import { appCachePath, withoutNamespace } from '../../src/platform/paths.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()

test.each([
  ['linux', {}, '/home/ada', '/home/ada/.cache/shop/cache.db'],
  ['linux', { XDG_CACHE_HOME: '/tmp/c' }, '/home/ada', '/tmp/c/shop/cache.db'],
  ['linux', { XDG_CACHE_HOME: 'relative' }, '/home/ada', '/home/ada/.cache/shop/cache.db'],
  ['darwin', {}, '/Users/ada', '/Users/ada/Library/Caches/shop/cache.db'],
  ['win32', { LOCALAPPDATA: 'D:\\Local' }, 'C:\\ada', 'D:\\Local\\shop\\cache.db'],
  ['win32', {}, 'C:\\ada', 'C:\\ada\\AppData\\Local\\shop\\cache.db'],
])('the cache folder on %s with %j follows its convention', (system, variables, home, path) => {
  expect(appCachePath('shop', system, variables, () => home)).toBe(path)
})

test.runIf(process.platform === 'linux')('app: creates the store in the cache folder', async () => {
  const base = folder()
  vi.stubEnv('XDG_CACHE_HOME', base)
  onTestFinished(() => void vi.unstubAllEnvs())
  await (await open('app:@acme/my tool?ttl=1h')).close()
  expect(existsSync(join(base, '@acme', 'my tool', 'cache.db'))).toBe(true)
})

test('a scheme that a program registers as app wins', async () => {
  registerBackend('app', (location) => Promise.reject(new Error(`asked for ${location}`)))
  await expect(open('app:shop')).rejects.toThrow('asked for app:shop')
})

test.each([
  ['\\\\?\\C:\\data\\cache.db', 'C:\\data\\cache.db'],
  ['\\\\.\\d:\\cache.db', 'd:\\cache.db'],
  ['\\\\?\\UNC\\host\\share\\cache.db', '\\\\host\\share\\cache.db'],
  ['\\\\host\\share\\cache.db', '\\\\host\\share\\cache.db'],
])('the Windows path %s is opened as %s', (path, plain) => {
  expect(withoutNamespace(path)).toBe(plain)
})
