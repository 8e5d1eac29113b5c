import { execFileSync } from 'node:child_process'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { findProgram } from '../../scripts/system-packages.js'
import { open } from '../../src/index.js'
import { times } from '../../src/testing/harness.js'
import { runScript } from '../testing/run-script.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()
const MIB = 2 ** 20

function bytesIn(place) {
  const sizes = readdirSync(place).map((name) => statSync(join(place, name)).size)
  return sizes.reduce((a, b) => a + b, 0)
}

it.each([
  ['comes to its end keeps every write', "store.set('last', 3)"],
  ['calls process.exit keeps the finished writes', "await store.set('last', 3); process.exit()"],
])('a script that never closes its store and %s', async (_, ending) => {
  const cwd = folder()
  await runScript(
    cwd,
    `const store = await open('cache.db', { ttl: '1h', maxEntries: 10 })
    store.watch({}, () => {})
    await store.set('awaited', 1)
    await store.get('awaited')
    store.sync.set('sync', 2)
    ${ending}`,
  )
  const store = await open(join(cwd, 'cache.db'))
  expect(await store.keys()).toEqual(['awaited', 'last', 'sync'])
  await store.close()
})

it('sqlite3 reads a closed store, with its keys and JSON as text', async ({ skip }) => {
  skip(!findProgram('sqlite3'), 'sqlite3 is not installed')
  const path = join(folder(), 'cache.db')
  const store = await open(path, { clock: () => 1000 })
  await store.set('user:1', { name: 'Zoë' }, { ttl: '1s', tags: ['users'] })
  await store.collection('files').set('logo', new Uint8Array([1, 255]))
  await store.close()
  const sql = (query) => execFileSync('sqlite3', [path, query], { encoding: 'utf8' }).trim()
  expect(sql('PRAGMA integrity_check')).toBe('ok')
  expect(sql('SELECT collection, key, expires_at, quote(value) FROM entries ORDER BY key')).toBe(
    `files|logo||X'01FF'\ndefault|user:1|2000|'{"name":"Zoë"}'`,
  )
  expect(sql("SELECT json_extract(value, '$.name') FROM entries WHERE key = 'user:1'")).toBe('Zoë')
})

it('short-lived keys that nobody reads do not make the file grow', async () => {
  const place = folder()
  let now = 0
  const store = await open(join(place, 'cache.db'), { clock: () => now })
  let largest = 0
  // 20 MB are written, of which 200 KB are live at a time.
  for (; now < 20_000; now++) {
    store.sync.set(`request:${now}`, 'x'.repeat(1000), { ttl: 200, tags: [`tag:${now}`] })
    if (now % 500 === 0) largest = Math.max(largest, bytesIn(place))
  }
  expect(await store.count()).toBe(199)
  await store.close()
  expect(largest).toBeLessThan(4 * MIB)
})

it('the file stays near maxBytes while three processes write', async () => {
  const cwd = folder()
  const maxBytes = 4 * MIB
  const script = `const store = await open('cache.db', { maxBytes: ${maxBytes}, timeout: '50s' })
    let most = 0
    for (let index = 0; index < 500; index++) {
      await store.set(process.pid + ':' + index, new Uint8Array(5000 + ((index * 7919) % 30_000)))
      most = Math.max(most, (await store.stats()).bytes)
    }
    await store.close()
    print(most)`
  const most = Math.max(...(await Promise.all(times(3, () => runScript(cwd, script)))))
  expect(most).toBeGreaterThan(maxBytes * 0.95)
  expect(most).toBeLessThanOrEqual(maxBytes)
  expect(statSync(join(cwd, 'cache.db')).size).toBeLessThan(maxBytes * 1.3)
})

it('reading, and counting the reads, writes nothing', async () => {
  const place = folder()
  const store = await open(join(place, 'cache.db'), { maxEntries: 10 })
  await store.set('key', 1)
  const state = () => ['cache.db', 'cache.db-log'].map((it) => statSync(join(place, it)).mtimeMs)
  const before = [state(), await store.volume()]
  for (let round = 0; round < 1000; round++) await store.get('key')
  expect((await store.stats()).hits).toBe(1000)
  expect([state(), await store.volume()]).toEqual(before)
  await store.close()
})
