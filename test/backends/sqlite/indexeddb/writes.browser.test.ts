import { promisifyRequest } from 'idb-keyval'
import { describe, expect, test } from 'vitest'
import { dump, failNextWrite, MIB, openStore, PATIENT, spy, tamper } from './database.js'

const bytesIn = (value) =>
  value.bytes?.size ?? (value.bytes ?? value).byteLength ?? JSON.stringify(value).length
const total = (values) => values.reduce((sum, value) => sum + bytesIn(value), 0)

describe('the cost of a write', () => {
  test('is one transaction of two requests', async () => {
    const { store } = await openStore()
    const transactions = spy(IDBDatabase.prototype, 'transaction')
    const requests = ['add', 'put', 'delete', 'count', 'get', 'getKey', 'getAll', 'getAllKeys'].map(
      (name) => spy(IDBObjectStore.prototype, name),
    )
    for (let index = 0; index < 10; index++) await store.set(`key ${index}`, index)
    expect(transactions).toHaveBeenCalledTimes(10)
    expect(requests.flatMap(({ mock }) => mock.calls)).toHaveLength(20)
  })

  test('is shared by the writes of one tick', async () => {
    const { store } = await openStore()
    const transactions = spy(IDBDatabase.prototype, 'transaction')
    await Promise.all(Array.from({ length: 500 }, (_, index) => store.set(`key ${index}`, index)))
    expect(transactions).toHaveBeenCalledTimes(1)
  })

  test('follows what it changes, not the size of the store', async () => {
    const { store } = await openStore()
    await store.setMany(Array.from({ length: 2000 }, (_, at) => [`old ${at}`, 'x'.repeat(10_000)]))
    const added = spy(IDBObjectStore.prototype, 'add')
    const written = () => total(added.mock.calls.map(([value]) => value))
    await store.set('old 7', 'y'.repeat(100))
    expect(written()).toBeLessThan(300)
    // Closing makes a checkpoint.
    await store.close()
    expect(written()).toBeGreaterThan(4096)
    expect(written()).toBeLessThan(0.5 * MIB)
  })

  test('leaves no more than twice the store behind, however often it is rewritten', async () => {
    const { store, name } = await openStore()
    for (let round = 0; round < 150; round++) {
      await store.set(`key ${(round * round) % 41}`, new Uint8Array(100_000).fill(round))
    }
    const stored = total((await dump(name)).map(({ value }) => value))
    expect(stored).toBeLessThan(2 * (await store.volume()))
    const { store: reopened } = await openStore(name)
    expect(await reopened.check()).toEqual([])
    expect(await reopened.count()).toBe(21)
  })
})

test.each([
  ['normal', 'relaxed'],
  ['full', 'strict'],
])('durability %s asks for %s transactions', async (durability, hint) => {
  const { store } = await openStore(undefined, { durability })
  const transactions = spy(IDBDatabase.prototype, 'transaction')
  await store.set('a', 1)
  expect(transactions.mock.results.map(({ value }) => value.durability)).toEqual([hint])
})

describe.each([
  ['a record', 'new'],
  ['a checkpoint', 'x'.repeat(2 * MIB)],
])('a write that fails as %s', (_, value) => {
  test('is rejected and no longer served, and the next one works', async () => {
    const { store, name } = await openStore()
    await store.set('a', 'old')
    failNextWrite()
    const writing = store.set('a', value)
    expect(store.sync.get('a') === value).toBe(true)
    await expect(writing).rejects.toMatchObject({ code: 'UNAVAILABLE' })
    expect(await store.get('a')).toBe('old')
    await store.set('b', 1)
    const { store: reopened } = await openStore(name)
    expect(Object.fromEntries(await reopened.entries())).toEqual({ a: 'old', b: 1 })
  })

  test('is not reported to watchers', async () => {
    const { store } = await openStore()
    const seen = []
    store.watch({}, ({ key }) => seen.push(key))
    failNextWrite()
    await expect(store.set('failed', value)).rejects.toThrow()
    await store.set('stored', 1)
    await expect.poll(() => seen, PATIENT).toContain('stored')
    expect(seen).toEqual(['stored'])
  })
})

describe('when the quota leaves no room at all', () => {
  async function fullStore(entries) {
    const { store, name } = await openStore()
    for (const collection of entries) await store.collection(collection).set('a', 1)
    const aborted = new DOMException('No room.', 'QuotaExceededError')
    spy(IDBTransaction.prototype, 'error', 'get').mockReturnValue(aborted)
    failNextWrite()
    await expect(store.set('b', 1)).rejects.toMatchObject({ code: 'QUOTA' })
    return { store, name }
  }

  test('clearing the last entries only deletes, and watchers hear of it', async () => {
    const { store, name } = await fullStore(['default'])
    const seen = []
    store.watch({}, ({ type }) => seen.push(type))
    expect(await store.clear()).toBe(1)
    expect(await dump(name)).toEqual([])
    await expect.poll(() => seen, PATIENT).toEqual(['reset'])
    await store.set('c', 1)
    expect(await (await openStore(name)).store.keys()).toEqual(['c'])
  })

  test('clearing one collection leaves the others', async () => {
    const { store, name } = await fullStore(['default', 'other'])
    await store.clear()
    expect(await (await openStore(name)).store.collections()).toEqual(['other'])
  })
})

describe('a loop of awaited writes', () => {
  /** With the clock stopped, each write follows the last at once however busy the machine is. */
  async function startLoop() {
    spy(performance, 'now').mockReturnValue(0)
    const opened = await openStore()
    for (let count = 0; count < 30; count++) await opened.store.incr('n')
    return opened
  }

  test('begins each transaction while the last one commits, and leaves none open', async () => {
    const { store, name } = await startLoop()
    const transactions = spy(IDBDatabase.prototype, 'transaction')
    await store.set('a', 1)
    const [next] = transactions.mock.results.slice(-1)
    await promisifyRequest(next.value)
    await store.set('b', 1)
    expect(await (await openStore(name)).store.keys()).toEqual(['a', 'b', 'n'])
  })

  test('does not build on a write that failed', async () => {
    const { store, name } = await startLoop()
    failNextWrite()
    await expect(store.incr('n', 100)).rejects.toMatchObject({ code: 'UNAVAILABLE' })
    expect(await store.incr('n')).toBe(31)
    expect(await (await openStore(name)).store.get('n')).toBe(31)
  })

  test('shares the store with another loop that makes checkpoints', async () => {
    const { store, name } = await startLoop()
    const { store: other } = await openStore(name)
    const loop = async (it) => {
      for (let count = 1; count <= 100; count++) {
        await it.incr('n')
        if (it === other && count % 30 === 0) await it.compact()
      }
    }
    await Promise.all([loop(store), loop(other)])
    expect(await store.incr('n', 0)).toBe(230)
  })
})

test('a restore that fails leaves the store as it was', async () => {
  const { store } = await openStore()
  const empty = await store.snapshot()
  await store.set('a', 1)
  failNextWrite()
  await expect(store.restore(empty)).rejects.toMatchObject({ code: 'UNAVAILABLE' })
  expect(await store.get('a')).toBe(1)
})

describe('sync writes', () => {
  test('are stored in the order in which they were made, among async ones', async () => {
    const { store, name } = await openStore()
    const { store: other } = await openStore(name)
    const seen = []
    other.watch({}, ({ type, key }) => seen.push(`${type} ${key}`))
    const expected = []
    for (let index = 0; index < 40; index++) {
      store.sync.set(`a${index}`, index)
      store.set(`b${index}`, index)
      store.sync.delete(`a${index}`)
      expected.push(`set a${index}`, `set b${index}`, `delete a${index}`)
      if (index % 3 === 0) await new Promise((resolve) => setTimeout(resolve))
    }
    await store.flush()
    expect(await other.count()).toBe(40)
    await expect.poll(() => seen, PATIENT).toEqual(expected)
  })

  test('report a failure to the error event, and once to flush', async () => {
    const { store, errors } = await openStore()
    failNextWrite()
    store.sync.set('a', 1)
    await expect(store.flush()).rejects.toMatchObject({ code: 'UNAVAILABLE' })
    expect(errors).toEqual(['UNAVAILABLE'])
    expect(store.sync.has('a')).toBe(false)
    await store.flush()
  })

  test('are stored by close', async () => {
    const { store, name } = await openStore()
    store.sync.set('a', 1)
    await store.close()
    expect(await (await openStore(name)).store.get('a')).toBe(1)
  })
})

describe('two stores of one name in one page', () => {
  test('read what the other has awaited, through checkpoints', async () => {
    const { store: first, name } = await openStore()
    const pair = [first, (await openStore(name)).store]
    for (let round = 0; round < 30; round++) {
      await pair[round % 2].setMany({ round, filler: 'x'.repeat(200_000) })
      expect(pair[1 - (round % 2)].sync.get('round')).toBe(round)
    }
  })

  test('lose nothing when they open, count and close at once', async () => {
    const name = crypto.randomUUID()
    const visit = async () => {
      const { store, errors } = await openStore(name)
      for (let count = 0; count < 10; count++) await store.incr('n')
      await store.close()
      return errors
    }
    expect((await Promise.all([visit(), visit(), visit(), visit()])).flat()).toEqual([])
    expect(await (await openStore(name)).store.get('n')).toBe(40)
  })
})

test.each([
  ['a checkpoint', (other) => other.compact()],
  ['a record', (other) => other.incr('n', 10)],
  ['a record and a checkpoint', (other) => other.incr('n', 10).then(() => other.compact())],
])('a write comes after %s of which its store was not told', async (_, change) => {
  const copy = async (from, to) => {
    const items = await dump(from)
    await tamper(to, (objects) => {
      objects.clear()
      for (const { key, value } of items) objects.add(value, key)
    })
  }
  const { store, name } = await openStore()
  const twin = await openStore()
  await store.set('n', 1)
  await copy(name, twin.name)
  await twin.store.incr('n')
  await copy(twin.name, name)
  expect(await store.incr('n')).toBe(3)
  await copy(name, twin.name)
  await change(twin.store)
  await copy(twin.name, name)
  const expected = (await twin.store.get('n')) + 1
  expect(await store.incr('n')).toBe(expected)
  const { store: reopened, errors } = await openStore(name)
  expect([await reopened.get('n'), errors]).toEqual([expected, []])
})

test('1,000 transactions on one key all get through', async () => {
  const { store } = await openStore()
  const increment = () =>
    store.transact(async (tx) => tx.set('n', (await tx.get('n', { default: 0 })) + 1))
  await Promise.all(Array.from({ length: 1000 }, increment))
  expect(await store.get('n')).toBe(1000)
})
