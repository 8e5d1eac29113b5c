import { expect, onTestFinished, test } from 'vitest'
import { readRows } from '../../src/backends/fallbacks.js'
import { Averager, Deque, Index, Lock, open, Semaphore, Throttle } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'
import { times } from '../../src/testing/harness.js'

const collectionOf = (kind, name = 'name') => `isocache:${kind}:["default","","${name}"]`

/** Stores hold these rows (collection, key, value, meta). Add to them; never change one. */
const FROZEN = [
  [collectionOf('deque'), '-1', '"back"', null],
  [collectionOf('deque'), '0', '"front"', null],
  [
    collectionOf('deque'),
    'header',
    '{"layout":1,"first":0,"step":-1,"length":2,"maxLength":5}',
    null,
  ],
  [collectionOf('index'), 'header', '{"layout":1,"order":"insertion","size":2,"next":2}', null],
  [collectionOf('index'), 'k:a', '2', '{"position":1}'],
  [collectionOf('index'), 'k:b', '1', '{"position":0}'],
  [collectionOf('index'), 'o:0000000000000000', '"b"', null],
  [collectionOf('index'), 'o:0000000000000001', '"a"', null],
  [collectionOf('index', 'sorted'), 'header', '{"layout":1,"order":"key","size":1,"next":0}', null],
  [collectionOf('index', 'sorted'), 'k:q-500000000000000', '"job"', null],
  [collectionOf('lock'), 'state', '[{"id":"0123456789abcdef","until":31000}]', null],
  [collectionOf('semaphore'), 'state', '[{"id":"0123456789abcdef","until":31000}]', null],
  [collectionOf('throttle'), 'state', '[[2000,2]]', null],
  [collectionOf('averager'), 'state', '{"total":3,"count":2}', null],
  [
    'default',
    'fn@2:2010945388e2de98f5651051478912aa4ff38bb13a2cdb1a2c257bb97fbf98ff',
    '"result"',
    '{"version":"2","freshUntil":2000}',
  ],
]
const MEMOIZING = { name: 'fn', version: 2, ttl: 1000, staleIfError: 1000 }

async function start(rows = []) {
  const store = await open('memory:', { clock: () => 1000 })
  onTestFinished(() => store.close())
  const { backend } = contextOf(store)
  const operations = rows.map(([collection, key, value, meta], stamp) => {
    const entry = { value, meta, stamp, format: 0, size: 1, tags: [], storedAt: 0, expiresAt: null }
    return { type: 'put', collection, key, entry }
  })
  await backend.commit({ operations, now: 0 })
  return { store, backend }
}

test('the frozen layouts keep opening', async () => {
  const { store } = await start(FROZEN)
  const deque = new Deque(store, 'name', { maxLength: 5 })
  await deque.push('new')
  expect(await deque.toArray()).toEqual(['front', 'back', 'new'])
  const index = new Index(store, 'name')
  await index.update({ b: 3, 0: 4 })
  expect(await index.values()).toEqual([3, 2, 4])
  expect((await new Index(store, 'sorted').pull({ prefix: 'q' }))[1]).toBe('job')
  for (const Kind of [Lock, Semaphore]) expect(await new Kind(store, 'name').locked()).toBe(true)
  const throttle = new Throttle(store, 'name', { limit: 2, per: 1000 })
  await expect(throttle.run(() => {}, { timeout: 0 })).rejects.toMatchObject({ code: 'TIMEOUT' })
  expect(await new Averager(store, 'name').get()).toBe(1.5)
  expect(await store.memoize(() => 'again', MEMOIZING)(1, 'a')).toBe('result')
})

test('the frozen layouts are what is written', async () => {
  const { store, backend } = await start()
  const deque = new Deque(store, 'name', { maxLength: 5 })
  await Promise.all([deque.push('front'), deque.unshift('back'), deque.reverse()])
  await new Index(store, 'name', { order: 'insertion' }).update({ b: 1, a: 2 })
  await new Index(store, 'sorted').push('job', { prefix: 'q' })
  for (const Kind of [Lock, Semaphore]) await new Kind(store, 'name').acquire()
  for (const n of [1, 2]) {
    await new Throttle(store, 'name', { limit: 2, per: 1000 }).run(() => {})
    await new Averager(store, 'name').add(n)
  }
  await store.memoize(() => 'result', MEMOIZING)(1, 'a')
  const written = []
  for (const collection of new Set(FROZEN.map(([name]) => name))) {
    for (const { key, entry } of readRows(backend, {
      collection,
      prefix: '',
      values: true,
      now: 0,
    })) {
      written.push([
        collection,
        key,
        entry.value.replace(/"id":"\w+"/, '"id":"0123456789abcdef"'),
        entry.meta,
      ])
    }
  }
  expect(written).toEqual(FROZEN)
})

test('a later layout is refused, and a deque that lost an entry throws until cleared', async () => {
  const { store } = await start([
    [collectionOf('index'), 'header', '{"layout":2}', null],
    ...FROZEN.slice(2, 3),
  ])
  await expect(new Index(store, 'name').clear()).rejects.toMatchObject({ code: 'NEWER_FORMAT' })
  const deque = new Deque(store, 'name')
  await expect(deque.shift()).rejects.toMatchObject({ code: 'CORRUPT' })
  await deque.clear()
  expect([await deque.push(1), await deque.shift()]).toEqual([1, 1])
})

test.each([
  ['unawaited', (deque) => Promise.all([deque.resize(2), deque.push(1)])],
  ['in a transaction', (deque) => deque.transact((tx) => tx.resize(2))],
])('a deque made with maxLength goes on after its first call resizes it %s', async (_, resize) => {
  const { store } = await start()
  const deque = new Deque(store, 'name', { maxLength: 3 })
  await resize(deque)
  expect(await deque.push(1, 2, 3)).toBe(2)
})

test('a deque keeps its maxLength option when a resize is rolled back', async () => {
  const { store } = await start()
  const deque = new Deque(store, 'name', { maxLength: 3 })
  const undone = deque.transact((tx) => tx.resize(2).then(() => Promise.reject(new Error('no'))))
  await expect(undone).rejects.toThrow('no')
  expect(await deque.maxLength()).toBe(3)
})

/** A store that counts the rows which cross the backend seam. */
async function metered() {
  const { backend } = await start()
  const meter = { rows: 0 }
  const count = (rows, result) => {
    meter.rows += rows
    return result
  }
  const store = await open({
    name: 'metered',
    capabilities: ['storage', 'listing', 'atomic', 'groups'],
    get: (...address) => count(1, backend.get(...address)),
    scan(scan) {
      const next = backend.scan({
        ...scan,
        match: scan.match && ((key) => count(1, scan.match(key))),
      })
      return () => {
        const rows = next()
        return count(rows?.length ?? 0, rows)
      }
    },
    commit: (batch) => count(batch.operations.length + batch.checks.length, backend.commit(batch)),
    close() {},
  })
  return { store, meter }
}

test('work at either end does not grow with length', async () => {
  async function rowsTouched(length) {
    const { store, meter } = await metered()
    const deque = new Deque(store, 'name')
    await deque.extend(times(length, String))
    const indexes = ['key', 'insertion'].map((order) => new Index(store, order, { order }))
    for (const index of indexes) await index.update(times(length, (n) => [`key ${n}`, n]))
    meter.rows = 0
    for (const call of ['push', 'unshift', 'at', 'rotate', 'deleteAt']) await deque[call](-2)
    for (const call of ['pop', 'shift', 'take', 'size', 'reverse']) await deque[call]()
    for (const index of indexes) {
      for (const side of ['front', 'back']) {
        await index.push(1, { side })
        for (const call of ['pull', 'peekItem', 'popItem']) await index[call]({ side })
      }
      await index.size()
    }
    return meter.rows
  }
  expect(await rowsTouched(2000)).toBe(await rowsTouched(20))
})

test('a throttle with a high limit keeps a small entry, and still its limit', async () => {
  let time = 0
  const store = await open('memory:', { clock: () => time })
  const throttle = new Throttle(store, 'name', { limit: 500, per: 1000 })
  const starts = []
  for (; time < 3000; time++)
    await throttle.run(() => starts.push(time), { timeout: 0 }).catch(() => {})
  expect(Math.min(...starts.slice(500).map((start, n) => start - starts[n]))).toBe(1000)
  expect(starts.length).toBe(1500)
  expect(
    JSON.parse(contextOf(store).backend.get(collectionOf('throttle'), 'state').value).length,
  ).toBeLessThan(130)
  await store.close()
})

test('items of a codec’s classes are stored and compared', async () => {
  class Point {
    #x
    constructor(x) {
      this.#x = x
    }
    get x() {
      return this.#x
    }
  }
  const codec = {
    Point: { is: (it) => it instanceof Point, encode: (it) => it.x, decode: (x) => new Point(x) },
  }
  const store = await open('memory:', { codec })
  const deque = new Deque(store, 'name')
  await deque.push(new Point(1), new Point(2))
  expect([await deque.remove(new Point(1)), (await deque.at(0)).x]).toEqual([true, 2])
  await store.close()
})
