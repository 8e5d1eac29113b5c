import { join } from 'node:path'
import { expect, it } from 'vitest'
import { nullBackend } from '../../src/backends/null.js'
import { open, regions } from '../../src/index.js'
import { codeOf, failure } from '../../src/testing/harness.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()

it('gives each region the defaults, its own options, and a collection of its own', async () => {
  const location = join(folder(), 'cache.db')
  const caches = await regions({
    defaults: { location, ttl: '1m', clock: () => 0 },
    regions: {
      short: {},
      long: { ttl: '1h' },
      apart: { location: 'memory:', ttl: null },
      renamed: { location: `sqlite:${location}?collection=other` },
    },
  })
  const stores = ['short', 'long', 'apart', 'renamed'].map(caches.get)
  for (const store of stores) await store.set('key', 1)
  const entries = await Promise.all(stores.map((store) => store.entry('key')))
  expect(entries.map((it) => it.expiresAt)).toEqual([60_000, 3_600_000, null, 60_000])
  expect(await caches.short.clear()).toBe(1)
  await caches.close()
  expect(await codeOf(caches.long.get('key'))).toBe('CLOSED')

  const file = await open(location, { clock: () => 0 })
  expect(await file.collections()).toEqual(['long', 'other'])
  await file.close()
})

it.each([
  ['for one region', { regions: { on: {}, off: { enabled: false } } }, [1, 2]],
  ['by default', { off: true, regions: { on: { enabled: true }, off: {} } }, [1, 2]],
  ['for all', { enabled: false, regions: { on: { enabled: true }, off: {} } }, [2, 2]],
])('caching can be switched off %s', async (_, { off, ...options }, expected) => {
  const defaults = { location: 'memory:', shards: 2, maxEntries: 10, enabled: !off }
  const caches = await regions({ defaults, ...options })
  const runs = []
  for (const store of [caches.on, caches.off]) {
    let count = 0
    const cached = store.memoize(() => ++count, { name: 'count' })
    await cached()
    runs.push(await cached())
  }
  expect(runs).toEqual(expected)
  await caches.close()
})

it('takes any name, and lists the names when one is unknown', async () => {
  const caches = await regions({ defaults: { location: 'null:' }, regions: { get: {}, close: {} } })
  expect(await caches.get('close').has('key')).toBe(false)
  const error = await failure(() => caches.get('constructor'))
  expect([error.code, error.message]).toEqual([
    'NOT_FOUND',
    expect.stringMatching('"get", "close"'),
  ])
  await caches.close()
})

it('closes the regions that it has opened when a later one fails', async () => {
  let closed = false
  const location = {
    ...nullBackend(),
    close() {
      closed = true
    },
  }
  const error = await failure(regions({ regions: { good: { location }, bad: { expire: 60 } } }))
  expect([error.message, closed]).toEqual([expect.stringMatching(/"bad".*"expire"/), true])
  expect(await codeOf(regions({ short: {} }))).toBe('INVALID_ARGUMENT')
})
