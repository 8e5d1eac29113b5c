import { promisifyRequest } from 'idb-keyval'
import { describe, expect, test } from 'vitest'
import { databaseNames, dump, openStore, PATIENT, spy, withObjectStore } from './database.js'

const deleteDatabase = (name) => promisifyRequest(indexedDB.deleteDatabase(name))

/** Keeps a write transaction open, as a stuck tab would, until the result is called. */
function block(name) {
  return new Promise((resolve) => {
    let stuck = true
    withObjectStore(name, async (objects) => {
      while (stuck) {
        await promisifyRequest(objects.count())
        resolve(() => {
          stuck = false
        })
      }
    })
  })
}

describe('when the database is deleted while open', () => {
  test('the store goes on empty, tells watchers, and makes it again on a write', async () => {
    const { store, name, errors } = await openStore()
    await store.set('old', 1)
    const seen = []
    store.watch({}, ({ type }) => seen.push(type))
    await deleteDatabase(name)
    await expect.poll(() => seen, PATIENT).toEqual(['reset'])
    expect(await store.keys()).toEqual([])
    expect(await databaseNames()).not.toContain(name)
    await store.set('new', 2)
    expect(await (await openStore(name)).store.keys()).toEqual(['new'])
    expect(errors).toEqual([])
  })

  test('closing the store does not make it again', async () => {
    const { store, name, errors } = await openStore()
    await store.set('old', 1)
    await deleteDatabase(name)
    await store.close()
    expect(await databaseNames()).not.toContain(name)
    expect(errors).toEqual([])
  })

  test('writes that race with it all succeed, and old entries stay away', async () => {
    const { store, name } = await openStore()
    await store.set('old', 1)
    const deleting = deleteDatabase(name)
    for (let index = 0; index < 20; index++) await store.set(`key ${index}`, index)
    await deleting
    await store.set('last', 1)
    const keys = await (await openStore(name)).store.keys()
    expect(keys).toEqual(await store.keys())
    expect(keys).toContain('last')
    expect(keys).not.toContain('old')
  })
})

test('a connection that is closed without a word is made again', async () => {
  const transactions = spy(IDBDatabase.prototype, 'transaction')
  const { store, name } = await openStore()
  await store.set('a', 1)
  transactions.mock.contexts.at(-1).close()
  await store.set('b', 2)
  expect(await (await openStore(name)).store.keys()).toEqual(['a', 'b'])
})

test('a write times out behind a stuck tab, is not served, and works afterwards', async () => {
  const { store, name } = await openStore(undefined, { timeout: '3s' })
  const release = await block(name)
  await expect(store.set('a', 1)).rejects.toMatchObject({ code: 'TIMEOUT' })
  expect(await store.has('a')).toBe(false)
  release()
  await store.set('b', 2)
  expect(await (await openStore(name)).store.keys()).toEqual(['b'])
})

describe.each([
  [
    'is refused',
    'UNAVAILABLE',
    () => {
      throw new DOMException('Access is denied.', 'SecurityError')
    },
  ],
  ['never answers', 'TIMEOUT', () => new EventTarget()],
])('when opening %s', (_, code, brokenOpen) => {
  test(`open rejects with ${code}`, async () => {
    spy(indexedDB, 'open').mockImplementation(brokenOpen)
    await expect(openStore('app', { timeout: 50 })).rejects.toMatchObject({ code })
  })

  test('fallback goes on in memory, and reports why', async () => {
    spy(indexedDB, 'open').mockImplementation(brokenOpen)
    const { store, errors } = await openStore('app', { timeout: 50, fallback: 'memory' })
    expect(await store.incr('n')).toBe(1)
    expect(errors).toEqual([code])
  })
})

test('another program’s database is refused, left as it is, and not held open', async () => {
  const name = crypto.randomUUID()
  const creating = indexedDB.open(name, 3)
  creating.onupgradeneeded = () => creating.result.createObjectStore('notes').add('milk', 1)
  ;(await promisifyRequest(creating)).close()
  await expect(openStore(name, { fallback: 'memory' })).rejects.toMatchObject({
    code: 'NOT_A_CACHE',
  })
  expect(await dump(name)).toEqual([{ key: 1, value: 'milk' }])
  const upgrading = indexedDB.open(name, 4)
  const outcome = await new Promise((resolve) => {
    upgrading.onblocked = upgrading.onsuccess = ({ type }) => resolve(type)
  })
  expect(outcome).toBe('success')
  upgrading.result.close()
})

test('a database with no object stores becomes a new store', async () => {
  const name = crypto.randomUUID()
  ;(await promisifyRequest(indexedDB.open(name))).close()
  const visit = async () => (await openStore(name)).store.incr('n')
  expect((await Promise.all([visit(), visit(), visit()])).sort()).toEqual([1, 2, 3])
})

describe('readOnly', () => {
  test('follows a writer, refuses writes, and starts no write transaction', async () => {
    const { store: writer, name } = await openStore()
    const { store } = await openStore(name, { readOnly: true, maxEntries: 10 })
    await writer.set('a', 1)
    const transactions = spy(IDBDatabase.prototype, 'transaction')
    expect(await store.transact((tx) => tx.get('a'))).toBe(1)
    await expect(store.set('a', 2)).rejects.toMatchObject({ code: 'UNSUPPORTED' })
    await store.close()
    expect(transactions.mock.calls.map(([, mode]) => mode)).not.toContain('readwrite')
  })

  test('makes no database, and finds the one that is made later', async () => {
    const { store, name } = await openStore(undefined, { readOnly: true })
    expect(await store.count()).toBe(0)
    expect(await databaseNames()).not.toContain(name)
    await (await openStore(name)).store.set('a', 1)
    expect(await store.get('a')).toBe(1)
  })
})
