import { promisifyRequest } from 'idb-keyval'
import { describe, expect, test } from 'vitest'
import {
  databaseNames,
  failNextWrite,
  openStore,
  PATIENT,
  spy,
} from '../sqlite/indexeddb/database.js'
import { databaseOf, openLite, watchAll, withRecords } from './database.js'

test('the two engines keep apart what they store under one name', async () => {
  const { store, name } = await openLite()
  const { store: sqlite } = await openStore(name)
  await Promise.all([store.set('lite', 1), sqlite.set('sqlite', 1)])
  expect([await store.keys(), await sqlite.keys()]).toEqual([['lite'], ['sqlite']])
})

test('a database of a newer layout is refused', async () => {
  const { store, name } = await openLite()
  await store.close()
  ;(await promisifyRequest(indexedDB.open(databaseOf(name), 2))).close()
  await expect(openLite(name)).rejects.toMatchObject({ code: 'NEWER_FORMAT' })
})

test('shards are refused', async () => {
  await expect(openLite('app', { shards: 2 })).rejects.toMatchObject({ code: 'UNSUPPORTED' })
})

test('fallback goes on in memory when IndexedDB is refused', async () => {
  spy(indexedDB, 'open').mockImplementation(() => {
    throw new DOMException('Access is denied.', 'SecurityError')
  })
  const { store, errors } = await openLite('app', { fallback: 'memory' })
  expect([await store.incr('n'), errors]).toEqual([1, ['UNAVAILABLE']])
})

test('a store whose database is deleted goes on empty, and creates it on a write', async () => {
  const { store, name, errors } = await openLite()
  await store.set('old', 1)
  const seen = watchAll(store)
  await promisifyRequest(indexedDB.deleteDatabase(databaseOf(name)))
  expect([await store.get('old'), await store.keys(), seen]).toEqual([undefined, [], ['reset']])
  expect(await databaseNames()).not.toContain(databaseOf(name))
  expect(await store.getOrSet('new', () => 2)).toBe(2)
  expect([await (await openLite(name)).store.keys(), errors]).toEqual([['new'], []])
})

test('readOnly creates no database, and finds the one that is created later', async () => {
  const { store, name } = await openLite(undefined, { readOnly: true })
  expect(await store.get('a')).toBe(undefined)
  expect(await databaseNames()).not.toContain(databaseOf(name))
  await (await openLite(name)).store.set('a', 1)
  const transactions = spy(IDBDatabase.prototype, 'transaction')
  expect(await store.transact((tx) => tx.get('a'))).toBe(1)
  await store.close()
  expect(transactions.mock.calls.map(([, mode]) => mode)).not.toContain('readwrite')
})

test('a transaction that the browser aborts is made again, and counts once', async () => {
  const { store } = await openLite(undefined, { maxEntries: 5 })
  await store.set('n', 1)
  const seen = watchAll(store)
  failNextWrite()
  expect(await Promise.all([store.incr('n'), store.add('a', 1)])).toEqual([2, true])
  expect([await store.check(), seen]).toEqual([[], ['set n', 'set a']])
})

test('a write that fails for good is not served or reported to watchers', async () => {
  const { store } = await openLite()
  await store.set('key', 'old')
  const seen = watchAll(store)
  const commits = spy(IDBTransaction.prototype, 'commit').mockImplementation(function () {
    this.abort()
  })
  await expect(store.set('key', 'new')).rejects.toMatchObject({ code: 'UNAVAILABLE' })
  commits.mockRestore()
  expect([await store.get('key'), seen]).toEqual(['old', []])
})

test('calls time out behind a stuck tab, leave nothing, and work afterwards', async () => {
  const { store, name } = await openLite(undefined, { timeout: '2s' })
  let stuck = true
  await new Promise((started) =>
    withRecords(name, async (records) => {
      while (stuck) started(await promisifyRequest(records.count()))
    }),
  )
  const codes = [store.set('a', 1), store.get('b')].map((it) => it.catch(({ code }) => code))
  expect(await Promise.all(codes)).toEqual(['TIMEOUT', 'TIMEOUT'])
  stuck = false
  expect([await store.get('a'), await store.keys()]).toEqual([undefined, []])
})

test('at the quota, removals work, other stores follow, and limits hold afterwards', async () => {
  const { store, name } = await openLite(undefined, { maxEntries: 3 })
  const { store: other } = await openLite(name)
  await store.setMany({ a: 1, b: 2, c: 3 })
  expect(await other.get('a')).toBe(1)
  const refusals = ['put', 'add'].map((method) =>
    spy(IDBObjectStore.prototype, method).mockImplementation(() => {
      throw new DOMException('', 'QuotaExceededError')
    }),
  )
  const calls = [store.set('d', 4).catch(({ code }) => code), store.delete('a')]
  expect(await Promise.all(calls)).toEqual(['QUOTA', true])
  expect([await other.get('a'), await other.get('b')]).toEqual([undefined, 2])
  await store.delete('b')
  expect(await other.get('b')).toBe(undefined)

  for (const refusal of refusals) refusal.mockRestore()
  // The first may be dropped, since nobody can tell what was invalidated while it ran.
  for (let call = 0; call < 2; call++) await store.getOrSet('d', () => 4)
  await store.setMany({ e: 5, f: 6 })
  expect([await other.keys(), await other.check()]).toEqual([['d', 'e', 'f'], []])
})

describe('a damaged record', () => {
  async function damaged(options?) {
    const { store, name } = await openLite(undefined, { maxEntries: 5 })
    await store.setMany({ bad: 1, good: 2 })
    await store.close()
    await withRecords(name, async (records) => {
      const record = await promisifyRequest(records.get('entry:"default"bad'))
      records.put({ ...record, value: null }, 'entry:"default"bad')
    })
    return openLite(name, options)
  }

  test('is a miss, is reported once, and costs no other entry', async () => {
    const { store, errors } = await damaged()
    expect(await Promise.all([store.get('bad'), store.values()])).toEqual([undefined, [2]])
    await expect.poll(() => errors, PATIENT).toEqual(['CORRUPT'])
    expect([await store.keys(), await store.check()]).toEqual([['good'], []])
  })

  test('makes way for an atomic call', async () => {
    expect(await (await damaged()).store.incr('bad', 7)).toBe(7)
  })

  test("fails its own call alone with onCorrupt: 'throw'", async () => {
    const { store } = await damaged({ onCorrupt: 'throw' })
    const calls = [store.get('bad').catch(({ code }) => code), store.incr('good')]
    expect(await Promise.all(calls)).toEqual(['CORRUPT', 3])
  })

  test('is found by check, as are ranks that disagree, and both are repaired', async () => {
    const { store, name } = await damaged()
    await withRecords(name, (records) => records.delete('rank:"default"good'))
    const problems = [expect.stringMatching(/ranks of "default"/), expect.stringMatching(/"bad"/)]
    expect(await store.check()).toEqual(problems)
    expect(await store.check({ fix: true })).toEqual(problems)
    expect([await store.check(), await store.keys()]).toEqual([[], ['good']])
  })
})
