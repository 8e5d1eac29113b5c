import { existsSync, readdirSync } from 'node:fs'
import { join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { open } from '../../src/index.js'
import { codeOf, failure } from '../../src/testing/harness.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()
const fromHere = (path) => relative(process.cwd(), path)

describe('a file', () => {
  it.each([
    ['an absolute path', (path) => path],
    ['a relative path', fromHere],
    ['a URL object', pathToFileURL],
    ['a file: URL', (path) => pathToFileURL(path).href],
    ['sqlite: and a relative path', (path) => `sqlite:${fromHere(path)}`],
    ['sqlite:// and an absolute path', (path) => `sqlite://${path}`],
    ['a scheme in capitals, with escapes', (path) => `SQLITE://${encodeURI(path)}`],
  ])('is made, with its folders, from %s', async (_, spell) => {
    const path = join(folder(), 'new folder', 'é 100%', 'cache.db')
    const store = await open(spell(path))
    await store.set('key', 1)
    await store.close()
    const again = await open(path, { readOnly: true })
    expect(await again.get('key')).toBe(1)
    await again.close()
  })

  it('is in the home folder for ~', async () => {
    const home = folder()
    onTestFinished(() => void vi.unstubAllEnvs())
    for (const name of ['HOME', 'USERPROFILE']) vi.stubEnv(name, home)
    for (const location of ['~/app/a.db', 'sqlite:~/app/b.db']) await (await open(location)).close()
    expect(readdirSync(join(home, 'app'))).toEqual(expect.arrayContaining(['a.db', 'b.db']))
  })

  it('may have ?, # and % in its path', async () => {
    const path = join(folder(), 'what?#%20.db')
    await (await open(path)).close()
    expect(existsSync(path)).toBe(true)
  })
})

it.each(['memory:', ':memory:', 'memory://', 'sqlite::memory:', 'sqlite:///:memory:'])(
  '%s is a store of its own each time',
  async (location) => {
    const [first, second] = [await open(location), await open(location)]
    await first.set('key', 1)
    expect([await first.get('key'), await second.get('key')]).toEqual([1, undefined])
    await Promise.all([first.close(), second.close()])
  },
)

describe('URL parameters', () => {
  it('are options, converted to their types', async () => {
    const query = 'collection=a%26b&ttl=1h+30m&maxEntries=1&eviction=none&version=2&readOnly=false'
    const store = await open(`memory:?${query}`, { clock: () => 0 })
    await store.set('a', 1)
    expect((await store.entry('a', { version: 2 })).expiresAt).toBe(5_400_000)
    expect(await codeOf(store.set('b', 1))).toBe('QUOTA')
    expect(await store.collections()).toEqual(['a&b'])
    await store.close()
  })

  it('are overridden by options, but not by undefined ones', async () => {
    const location = `${pathToFileURL(join(folder(), 'cache.db'))}?ttl=1s&collection=url`
    const store = await open(location, { ttl: '2s', collection: undefined, clock: () => 0 })
    await store.set('key', 1)
    expect((await store.collection('url').entry('key')).expiresAt).toBe(2000)
    await store.close()
  })
})

it.each([
  ['', /path or a URL/],
  [null, /path, a URL or a Backend/],
  [{ ttl: '1h' }, /options come second/],
  ['a\0b', /path or a URL/],
  ['sqlite:', /after its scheme/],
  ...['..', '../up', 'a/../..', '/root', 'a\\b', 'C:x', 'a/', '%2e%2e', 'a%00'].map((name) => [
    `app:${name}`,
    /a valid folder name/,
  ]),
  ['folder/', /a file, such as/],
  ['cache.db?ttl=1h', /'sqlite:' in front/],
  ['ftp:cache.db', /"ftp".*sqlite/],
  ['memory:?tll=1h', /"tll".*ttl/],
  ['memory:?ttl=60', /ttl must be/],
  ['memory:?maxBytes=lots', /maxBytes must be/],
  ['memory:?readOnly=perhaps', /readOnly must be/],
])('refuses the location %j, saying why', async (location, message) => {
  const error = await failure(open(location))
  expect(error.code).toBe('INVALID_ARGUMENT')
  expect(error.message).toMatch(message)
})
