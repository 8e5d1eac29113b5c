import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { bindBackend } from '../../src/backends/bind.js'
import { nullBackend } from '../../src/backends/null.js'
import { cachedFetch } from '../../src/http/index.js'
import { createStore, Deque, Index, Lock, open, registerBackend, scache } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()
const quiet = { onError: () => {} }

function created(location, options) {
  const store = createStore(location, options)
  onTestFinished(() => store.close())
  return store
}

/** A path whose folder cannot be created until `repair` is called. */
function blocked() {
  const obstacle = join(folder(), 'obstacle')
  writeFileSync(obstacle, '')
  return { path: join(obstacle, 'cache.db'), repair: () => rmSync(obstacle) }
}

test('nothing is touched until a call needs storage', async () => {
  const path = join(folder(), 'new', 'cache.db')
  const store = created(path, { maxEntries: 10 })
  store.memoize(async () => 1, { name: 'one', lock: true })
  scache({ store, name: 'two' })(async () => 2)
  cachedFetch(store.collection('api'))
  store.on('set', () => {})
  for (const Structure of [Deque, Index, Lock]) new Structure(store, 'name')
  await store.flush()
  expect(existsSync(join(path, '..'))).toBe(false)
  expect(await store.ready()).toBe(store)
  expect(existsSync(path)).toBe(true)
})

test('calls made before it is open keep their order, and their values', async () => {
  const store = created('memory:')
  const deque = new Deque(store, 'queue')
  const value = { n: 1, at: new Date(0) }
  const calls = [
    store.set('a', value),
    store.setMany(new Map([['b', value]]).entries()),
    store.add('c', value),
    deque.push(value),
    store.values(),
    store.getOrSet('a', () => 'loaded'),
    store.delete('a'),
    store.get('a'),
    deque.shift(),
  ]
  value.n = 2
  const first = { n: 1, at: new Date(0) }
  expect((await Promise.all(calls)).slice(2)).toEqual([
    true,
    1,
    [first, first, first],
    first,
    true,
    undefined,
    first,
  ])
})

test('calls made before it is open keep their keys and options', async () => {
  const store = created('memory:')
  const keys = new Set(['a'])
  const options = { tags: ['first'], expiresAt: new Date(8e12) }
  const filter = { prefix: 'b' }
  const calls = [
    store.setMany({ a: 1, b: 2, c: 3 }, options),
    store.incr('d', 1, options),
    store.getMany(keys),
    store.deleteMany(keys),
    store.deleteWhere(filter),
  ]
  keys.clear()
  options.tags[0] = 'second'
  options.expiresAt.setTime(0)
  filter.prefix = 'c'
  expect((await Promise.all(calls)).slice(2)).toEqual([new Map([['a', 1]]), 1, 1])
  expect(await store.keys({ tag: 'first' })).toEqual(['c', 'd'])
})

test('bad arguments throw at once, and bad values reject their own call', async () => {
  expect(() => createStore('memory:', { ttl: 'soon' })).toThrow(/ttl/)
  const store = created('memory:')
  const calls = [store.set('a', () => {}), store.setMany([['a']].values()), store.set('b', 1)]
  const codes = (await Promise.allSettled(calls)).map((it) => it.reason?.code)
  expect(codes).toEqual(['UNSERIALIZABLE', 'INVALID_ARGUMENT', undefined])
})

test('sync throws until the store is ready', async () => {
  const store = created('memory:')
  const other = store.collection('other')
  expect(() => store.sync).toThrow(/ready\(\)/)
  await store.ready()
  other.sync.set('key', 1)
  expect(other.sync.get('key')).toBe(1)
})

test('a watcher opens the store, and hears the writes that were waiting', async () => {
  const store = created('memory:')
  const [heard, unheard] = [[], []]
  store.watch({}, ({ key }) => heard.push(key))
  store.watch({}, ({ key }) => unheard.push(key))()
  await store.set('key', 1)
  await vi.waitFor(() => expect(heard).toEqual(['key']))
  expect(unheard).toEqual([])
})

test('a watcher that the backend refuses is reported, and holds no call up', async () => {
  const { backend } = contextOf(await open('memory:'))
  const watch = () => {
    throw new Error('no more watchers')
  }
  const errors = []
  const store = created({ ...bindBackend(backend), watch }, { onError: (it) => errors.push(it) })
  store.watch({}, () => {})
  expect(await store.incr('n')).toBe(1)
  expect(errors).toMatchObject([{ message: expect.stringContaining('no more watchers') }])
})

test('close stores the writes that were waiting, and opens nothing without them', async () => {
  const [used, unused] = ['used.db', 'unused.db'].map((name) => join(folder(), name))
  const store = createStore(used)
  store.set('key', 1)
  await Promise.all([store.close(), createStore(unused).close()])
  await expect(store.ready()).rejects.toMatchObject({ code: 'CLOSED' })
  expect(await created(used).get('key')).toBe(1)
  expect(existsSync(unused)).toBe(false)
})

test('a backend that arrives after close is closed', async () => {
  const close = vi.fn()
  let arrive = () => {}
  const arriving = new Promise((resolve) => {
    arrive = resolve
  })
  registerBackend('late', () => arriving)
  const store = createStore('late:')
  const ready = store.ready().catch((error) => error.code)
  await store.close()
  arrive({ ...nullBackend(), close })
  await vi.waitFor(() => expect(close).toHaveBeenCalledOnce())
  expect(await ready).toBe('CLOSED')
})

describe('when opening fails', () => {
  test('calls reject, and a later call tries again', async () => {
    const { path, repair } = blocked()
    const store = created(path, quiet)
    const calls = [store.get('a'), store.stats(), store.scan().next(), store.ready()]
    const codes = (await Promise.allSettled(calls)).map((it) => it.reason?.code)
    expect(codes).toEqual(['IO', 'IO', 'IO', 'IO'])
    repair()
    expect(await store.incr('a')).toBe(1)
  })

  test('memoized functions and cachedFetch still work, and cache once it opens', async () => {
    const { path, repair } = blocked()
    const store = created(path, quiet)
    let runs = 0
    const count = store.memoize(async () => ++runs, { name: 'count' })
    const fetch = cachedFetch(store, { ttl: '1h', fetch: async () => new Response(`${++runs}`) })
    const text = async () => (await fetch('https://example.com/')).text()
    expect([await count(), await count(), await text()]).toEqual([1, 2, '3'])
    await store.flush()
    repair()
    expect([await count(), await count(), await text(), await text()]).toEqual([4, 4, '5', '5'])
  })

  test('one warning is printed if nobody listens', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const one = created(blocked().path).memoize(async () => 1, { name: 'one' })
    await one()
    await one()
    expect(warn).toHaveBeenCalledOnce()
  })

  test('after a slow failure, calls do not wait for the whole of the next attempt', async () => {
    const { backend } = contextOf(await open('memory:'))
    vi.useFakeTimers()
    onTestFinished(() => void vi.useRealTimers())
    let attempts = 0
    registerBackend('slow', async () => {
      await new Promise((resolve) => setTimeout(resolve, 10_000))
      if (++attempts === 1) throw new Error('no answer')
      return backend
    })
    const store = createStore('slow:', quiet)
    for (const wait of [10_000, 1000, 0]) {
      const call = store.get('key').catch((error) => error.message)
      await vi.advanceTimersByTimeAsync(wait)
      expect(await call).toBe('no answer')
    }
    await vi.advanceTimersByTimeAsync(9000)
    expect(await store.has('key')).toBe(false)
  })
})

describe('on a backend with few capabilities', () => {
  async function storageOnly() {
    const { backend } = contextOf(await open('memory:'))
    return { ...bindBackend(backend), capabilities: ['storage'] }
  }

  test('calls are refused as they are after open', async () => {
    const store = created(await storageOnly())
    const calls = [store.setMany({ a: 1, b: 2 }), store.deleteMany(['a', 'b'])]
    const [many, deleted] = await Promise.allSettled(calls)
    expect([many.reason?.code, deleted.value]).toEqual(['UNSUPPORTED', 0])
  })

  test('a structure that was made before it opened is refused', async () => {
    const lock = new Lock(created('null:', quiet), 'name')
    await expect(lock.run(() => {})).rejects.toThrow(/Lock needs the 'storage' capability/)
  })

  test('cachedFetch needs no limits', async () => {
    const store = created(await storageOnly())
    cachedFetch(store)
    expect(await store.ready()).toBe(store)
  })
})

test('reads made before it is open keep their options and filters', async () => {
  const store = created('memory:')
  store.setMany({ a: 1, b: 2 })
  const options = { version: 1 }
  const filter = { prefix: 'a' }
  const fallback = { default: 'first' }
  const calls = [
    store.get('a', options),
    store.get('missing', fallback),
    store.entry('a', options).then((entry) => entry?.value),
    store.has('a', options),
    store.getMany(['a'], options),
    store.keys(filter),
    store.values(filter),
    store.entries(filter),
    store.count(filter),
    store
      .scan(filter)
      .next()
      .then(({ value }) => value),
  ]
  options.version = 2
  filter.prefix = 'none'
  fallback.default = 'second'
  expect(await Promise.all(calls)).toEqual([
    1,
    'first',
    1,
    true,
    new Map([['a', 1]]),
    ['a'],
    [1],
    [['a', 1]],
    1,
    ['a', 1],
  ])
})

test('calls keep their options while they wait for a backend, a stream or a load', async () => {
  const { backend } = contextOf(await open('memory:'))
  const store = await open({ ...bindBackend(backend), get: async (...key) => backend.get(...key) })
  const fallback = { default: 'first' }
  const options = { tags: ['first'] }
  const calls = [
    store.get('missing', fallback),
    store.setStream('bytes', new Blob(['a']).stream(), options),
    store.getOrSet('loaded', async () => 1, options),
  ]
  fallback.default = 'second'
  options.tags[0] = 'second'
  expect(await Promise.all(calls)).toEqual(['first', undefined, 1])
  expect(await store.keys({ tag: 'first' })).toEqual(['bytes', 'loaded'])
})

test('options that are inherited apply to calls made before it is open', async () => {
  const store = created('memory:')
  await store.set('key', 1, Object.create({ tags: ['inherited'] }))
  expect(await store.keys({ tag: 'inherited' })).toEqual(['key'])
})

test.each(['flush', 'close'])('%s waits for writes when opening outlasts timeout', async (end) => {
  const other = await open('memory:')
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  registerBackend('slow', async () => {
    await new Promise((resolve) => setTimeout(resolve, 5000))
    return { ...bindBackend(contextOf(other).backend), close() {} }
  })
  const store = createStore('slow:', { timeout: 100 })
  store.set('key', 1)
  const stored = store[end]().then(() => other.sync.has('key'))
  await vi.advanceTimersByTimeAsync(5000)
  expect(await stored).toBe(true)
})

test('flush ends when the opening that it waits for fails', async () => {
  const store = created(blocked().path, quiet)
  const write = store.set('key', 1).catch((error) => error.code)
  await store.flush()
  expect(await write).toBe('IO')
})
