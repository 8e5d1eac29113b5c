import { createStorage, prefixStorage, restoreSnapshot, snapshot } from 'unstorage'
import { expect, onTestFinished, test } from 'vitest'
import { unstorageDriver } from '../../src/adapters/unstorage.js'
import { open } from '../../src/index.js'

async function setUp(driverOptions = {}, storeOptions = {}) {
  const time = { now: 1_700_000_000_000 }
  const location = typeof indexedDB === 'undefined' ? 'memory:' : crypto.randomUUID()
  const store = await open(location, { clock: () => time.now, ...storeOptions })
  onTestFinished(() => store.close())
  return { time, store, storage: createStorage({ driver: unstorageDriver(store, driverOptions) }) }
}

async function watchAll(storage) {
  const seen = []
  const stop = await storage.watch((event, key) => seen.push(`${event} ${key}`))
  return { seen, stop }
}

test('returns what was set, and null for what was not', async () => {
  const { storage } = await setUp()
  for (const value of [{ a: [1, 'b'] }, 'text', '', 0, false, null]) {
    await storage.setItem('a/b', value)
    expect(await storage.getItem('a:b')).toEqual(value)
    expect(await storage.hasItem('a:b')).toBe(true)
  }
  await storage.removeItem('a:b')
  expect([await storage.getItem('a:b'), await storage.hasItem('a:b')]).toEqual([null, false])
})

test('counts lifetimes in seconds: the call’s, then the driver’s, and 0 is for ever', async () => {
  const { storage, time } = await setUp({ ttl: 10 }, { ttl: 1 })
  await storage.setItem('call', 1, { ttl: 2 })
  await storage.setItem('driver', 1)
  await storage.setItemRaw('ever', 1, { ttl: 0 })
  time.now += 1999
  expect(await storage.getKeys()).toEqual(['call', 'driver', 'ever'])
  time.now += 1
  expect(await storage.getKeys()).toEqual(['driver', 'ever'])
  time.now += 8000
  expect(await storage.getKeys()).toEqual(['ever'])
})

test('falls back on the lifetime of the store', async () => {
  const { storage } = await setUp({}, { ttl: '1m' })
  await storage.setItem('a', 1)
  expect((await storage.getMeta('a')).ttl).toBe(60)
})

test('keeps raw bytes as bytes', async () => {
  const { storage, store } = await setUp()
  const bytes = Uint8Array.from({ length: 3000 }, (_, index) => index)
  await storage.setItemRaw('file', bytes)
  expect(await storage.getItemRaw('file')).toEqual(bytes)
  expect((await store.entry('file')).size).toBe(3004)
  expect(await storage.getItemRaw('missing')).toBeNull()
})

test('writes and reads batches, each item with its own options', async () => {
  const { storage, store, time } = await setUp()
  const items = [
    { key: 'a', value: 'first', options: { ttl: 9 } },
    { key: 'b', value: { n: 2 } },
    { key: 'c', value: 3, options: { ttl: 1 } },
    { key: 'a', value: 'first again' },
    { key: 'a', value: 'last', options: { ttl: 9 } },
  ]
  await storage.setItems(items, { ttl: 5, tags: ['batch'] })
  time.now += 1000
  expect(await storage.getItems(['c', 'b', 'a'])).toEqual([
    { key: 'c', value: null },
    { key: 'b', value: { n: 2 } },
    { key: 'a', value: 'last' },
  ])
  expect(await store.evict('batch')).toBe(2)
})

test('writes nothing of a batch in which one lifetime is wrong', async () => {
  const { storage } = await setUp()
  const items = [
    { key: 'a', value: 1 },
    { key: 'b', value: 1, options: { ttl: '1h' } },
  ]
  await expect(storage.setItems(items)).rejects.toThrow('ttl must be a number of seconds')
  expect(await storage.getKeys()).toEqual([])
})

test('returns the time of the write and the seconds left as meta, under the user’s own', async () => {
  const { storage, time } = await setUp()
  const mtime = new Date(time.now)
  await storage.setItem('a', 1, { ttl: 60 })
  await storage.setMeta('a', { owner: 'Ada' })
  time.now += 15_000
  expect({ ...(await storage.getMeta('a')) }).toEqual({ mtime, ttl: 45, tags: [], owner: 'Ada' })
  expect(await storage.getKeys()).toEqual(['a'])
  await storage.removeItem('a', { removeMeta: true })
  expect({ ...(await storage.getMeta('a')) }).toEqual({})
})

test('lists keys by base and depth', async () => {
  const { storage } = await setUp()
  await restoreSnapshot(storage, { a: 1, 'a:b': 2, 'a:b:c': 3, 'ab:c': 4 })
  expect(await storage.getKeys('a')).toEqual(['a:b', 'a:b:c'])
  expect(await storage.getKeys('', { maxDepth: 1 })).toEqual(['a', 'a:b', 'ab:c'])
  expect(await snapshot(prefixStorage(storage, 'a'), '')).toEqual({ b: 2, 'b:c': 3 })
  await storage.clear()
  expect(await storage.getKeys()).toEqual([])
})

test('keeps drivers with different bases apart on one store', async () => {
  const { storage, store } = await setUp({ base: 'app' })
  storage.mount('other', unstorageDriver(store, { base: 'apple:' }))
  await store.set('mine', 0)
  await storage.setItems([
    { key: 'a', value: 1 },
    { key: 'other:a', value: 2 },
  ])
  expect(await store.keys()).toEqual(['app:a', 'apple:a', 'mine'])
  expect(await storage.getItems(['other:a'])).toEqual([{ key: 'other:a', value: 2 }])
  await storage.clear('other')
  expect(await storage.getKeys()).toEqual(['a'])
  await storage.clear()
  expect(await store.keys()).toEqual(['mine'])
})

test('reports each change under its base once, whoever makes it', async () => {
  const { storage, store } = await setUp({ base: 'app' })
  const { seen, stop } = await watchAll(storage)
  await storage.setItem('a', 1)
  await store.setMany({ 'app:b': '2', elsewhere: '3' })
  await storage.removeItem('a')
  await stop()
  await storage.setItem('c', 1)
  expect(seen).toEqual(['update a', 'update b', 'remove a'])
})

test('reports every key as updated when the store is replaced', async () => {
  const { storage, store } = await setUp()
  await storage.setItem('a', 1)
  const saved = await store.snapshot()
  const { seen } = await watchAll(storage)
  await store.restore(saved)
  await expect.poll(() => seen).toEqual(['update a'])
})

test('leaves watching to unstorage on a backend that cannot watch', async () => {
  const capabilities = ['storage', 'listing']
  const backend = { name: 'plain', capabilities, get() {}, scan() {}, close() {} }
  const store = await open({ ...backend, commit: () => ({ evicted: [] }) })
  const storage = createStorage({ driver: unstorageDriver(store) })
  const { seen } = await watchAll(storage)
  await storage.setItem('a', 1)
  expect(seen).toEqual(['update a'])
})

test('stops watching when disposed of, and leaves the store open', async () => {
  const { storage, store } = await setUp()
  const { seen } = await watchAll(storage)
  expect(storage.getMount().driver.getInstance()).toBe(store)
  await storage.dispose()
  await store.set('a', 1)
  expect(seen).toEqual([])
})

test('refuses what is not a store, and options that it does not have', async () => {
  const { store } = await setUp()
  expect(() => unstorageDriver(Promise.resolve(store))).toThrow('must be a Store')
  expect(() => unstorageDriver(store, { prefix: 'a' })).toThrow('has no option "prefix"')
  expect(() => unstorageDriver(store, { ttl: -1 })).toThrow('a number of seconds')
})
