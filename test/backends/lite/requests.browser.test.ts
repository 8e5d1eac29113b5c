// What calls cost in IndexedDB's transactions and requests.
import { expect, test } from 'vitest'
import { times } from '../../../src/testing/harness.js'
import { spy } from '../sqlite/indexeddb/database.js'
import { openLite } from './database.js'

const pairs = (count, value = 1) => times(count, (index) => [`key ${index}`, value])

/** A store with nothing in its cache, on a database that `fill` has written. */
async function reopened(fill) {
  const { store, name } = await openLite()
  await fill(store)
  await store.close()
  return (await openLite(name)).store
}

test('the calls of one tick share a transaction', async () => {
  const { store } = await openLite()
  const transactions = spy(IDBDatabase.prototype, 'transaction')
  await Promise.all([
    ...pairs(200).map(([key]) => store.set(key, 1)),
    ...times(50, () => store.incr('n')),
    store.delete('key 0'),
    store.get('unknown'),
  ])
  expect(transactions).toHaveBeenCalledTimes(1)
  expect([await store.count(), await store.get('n')]).toEqual([200, 50])
})

test('opening reads no entry, and a repeated read or miss needs no transaction', async () => {
  const gets = spy(IDBObjectStore.prototype, 'get')
  const store = await reopened((it) => it.setMany(pairs(20)))
  const read = () => Promise.all([store.get('key 1'), store.get('missing')])
  await read()
  const keys = gets.mock.calls.flat().filter((key) => `${key}`.startsWith('entry:'))
  expect(keys).toEqual(['entry:"default"key 1', 'entry:"default"missing'])
  const transactions = spy(IDBDatabase.prototype, 'transaction')
  expect([await read(), await store.has('key 1')]).toEqual([[1, undefined], true])
  expect(transactions).not.toHaveBeenCalled()
})

test('a cached read does not wait for a listing', async () => {
  const { store } = await openLite()
  await store.set('key', 'value')
  expect(await Promise.race([store.keys(), store.get('key')])).toBe('value')
})

test('the cache lets go of what it holds once that is too much', async () => {
  const { store } = await openLite()
  for (const [key] of pairs(16)) await store.set(key, 'x'.repeat(500_000))
  const gets = spy(IDBObjectStore.prototype, 'get')
  expect(await store.get('key 0')).toHaveLength(500_000)
  expect(gets).toHaveBeenCalledTimes(1)
})

test('a listing or a removal visits only its matches, and reads no value', async () => {
  const store = await reopened(async (it) => {
    await it.setMany(pairs(500), { ttl: '1h' })
    await it.setMany({ 'user 1': 1, 'user 2': 2, z: 3 }, { tags: ['red'] })
  })
  const steps = spy(IDBCursor.prototype, 'continue')
  const gets = spy(IDBObjectStore.prototype, 'get')
  expect(await store.keys({ limit: 2, reverse: true })).toEqual(['z', 'user 2'])
  expect(await store.count({ prefix: 'user' })).toBe(2)
  expect(await store.keys({ tag: 'red', prefix: 'z' })).toEqual(['z'])
  expect(await store.has('key 7')).toBe(true)
  expect(await store.expire()).toBe(0)
  expect(await store.evict('red')).toBe(3)
  expect(steps.mock.calls.length).toBeLessThan(10)
  expect(await store.stats()).toMatchObject({ entries: 500 })
  expect(await store.delete('key 8')).toBe(true)
  expect(await store.clear()).toBe(499)
  expect(gets.mock.calls.flat().filter((key) => `${key}`.startsWith('entry:'))).toEqual([])
})

test('a read that eviction needs to know of does not write the value again', async () => {
  const { store } = await openLite(undefined, { maxEntries: 2 })
  await store.setMany({ a: 1, b: 2 })
  await store.get('a')
  const puts = spy(IDBObjectStore.prototype, 'put')
  await store.flush()
  expect(puts.mock.calls.map(([, key]) => key)).toEqual(['rank:"default"a', 'totals:"default"'])
})

test("a sweep makes no request until an entry can have expired, also another store's", async () => {
  let now = 1000
  const { store, name } = await openLite(undefined, { clock: () => now, ttl: '1h' })
  const write = () => store.setMany(pairs(64))
  await write()
  const cursors = spy(IDBIndex.prototype, 'openKeyCursor')
  await write()
  expect(cursors).not.toHaveBeenCalled()

  const { store: other } = await openLite(name, { clock: () => now })
  for (const writer of [store, other]) {
    await writer.set('brief', 1, { ttl: 10 })
    now += 10
    await write()
    expect(await store.expire()).toBe(0)
  }
})
