import fc from 'fast-check'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { fromKeyv } from '../../src/adapters/keyv.js'
import { bindBackend } from '../../src/backends/bind.js'
import { Deque, open } from '../../src/index.js'
import { codeOf } from '../../src/testing/harness.js'
import { backendOf, useStores } from './servers/stores.js'

const openStore = useStores()
afterEach(() => void vi.useRealTimers())

/** A store with a local tier, another on the same backend, and the keys that the first has read. */
async function pair(local = {}, override = () => ({})) {
  const location = `memory:${crypto.randomUUID()}`
  const server = bindBackend(backendOf(await open(location)))
  const reads = []
  const get = async (collection, key) => {
    if (collection === 'default') reads.push(key)
    return server.get(collection, key)
  }
  const store = await openStore({ ...server, get, ...override(server) }, { local })
  return { store, other: await openStore(location), reads }
}

const silent = () => ({ watch: () => () => {} })

it('a repeated read does not reach the server, and returns a fresh copy', async () => {
  const { store, reads } = await pair()
  await store.set('key', new Uint8Array([1]))
  for (let round = 0; round < 3; round++) {
    const bytes = await store.get('key')
    expect([...bytes]).toEqual([1])
    bytes[0] = 2
  }
  expect(reads).toEqual(['key'])
})

it.each([{ maxEntries: 2 }, { maxBytes: 5 }])(
  '%o evicts the least recently used',
  async (local) => {
    const { store, reads } = await pair(local)
    await store.setMany({ a: 1, b: 2, c: 3 })
    for (const key of 'abacab') await store.get(key)
    expect(reads.join('')).toBe('abcb')
  },
)

it("it agrees with the server after any of its own and others' writes", async () => {
  const key = fc.constantFrom('a', 'ab', 'b')
  const write = fc.oneof(
    fc.tuple(fc.constant('set'), key, fc.nat(), fc.constantFrom({}, { tags: ['t'] })),
    fc.tuple(fc.constantFrom('delete', 'incr', 'pop'), key),
    fc.constantFrom(['evict', 't'], ['clear'], ['deleteWhere', { prefix: 'a' }]),
  )
  const property = fc.asyncProperty(fc.array(fc.tuple(fc.boolean(), write)), async (steps) => {
    const { store, other } = await pair()
    for (const [own, [method, ...args]] of steps) {
      await (own ? store : other)[method](...args)
      for (const it of ['a', 'ab', 'b']) expect(await store.get(it)).toBe(await other.get(it))
    }
  })
  await fc.assert(property, { seed: 16, numRuns: 30 })
})

it('a read that an invalidation overtakes is not kept', async () => {
  let meanwhile = () => {}
  const { store, other } = await pair({}, (server) => ({
    async get(collection, key) {
      const entry = await server.get(collection, key)
      await meanwhile()
      return entry
    },
  }))
  await other.set('key', 'old')
  meanwhile = () => other.set('key', 'new')
  expect(await store.get('key')).toBe('old')
  expect(await store.get('key')).toBe('new')
})

describe('when changes go unreported', () => {
  it('atomic operations still decide on the server', async () => {
    const { store, other } = await pair({}, silent)
    const stale = async (value) => {
      await store.set('n', 0)
      await store.get('n')
      await (value === undefined ? other.delete('n') : other.set('n', value))
    }
    await stale(10)
    expect(await store.incr('n')).toBe(11)
    await stale(20)
    expect(await store.transact((tx) => tx.get('n'))).toBe(20)
    await stale(undefined)
    expect(await store.add('n', 1)).toBe(true)
    expect(await new Deque(store, 'queue').shift()).toBe(undefined)
    await new Deque(other, 'queue').push(1)
    expect(await new Deque(store, 'queue').shift()).toBe(1)
  })

  it('no copy is served two seconds after the server last answered', async () => {
    vi.useFakeTimers({ toFake: ['performance'] })
    const { store, other } = await pair({}, (server) => ({
      ...silent(),
      get: (collection, key) =>
        key === 'heartbeat' ? new Promise(() => {}) : server.get(collection, key),
    }))
    await other.set('key', 'old')
    await store.get('key')
    await other.set('key', 'new')
    vi.advanceTimersByTime(1999)
    expect(await store.get('key')).toBe('old')
    vi.advanceTimersByTime(1)
    expect(await store.get('key')).toBe('new')
  })
})

describe('on a backend that cannot watch', () => {
  it('it needs a ttl', async () => {
    await expect(open(fromKeyv(new Map()), { local: {} })).rejects.toThrow(/local needs a ttl/)
  })

  it("others' writes show after the ttl, and its own at once", async () => {
    vi.useFakeTimers({ toFake: ['performance'] })
    const map = new Map()
    const store = await openStore(fromKeyv(map), { local: { ttl: '5s' } })
    const other = await openStore(fromKeyv(map))
    await other.set('key', 1)
    await store.get('key')
    await other.set('key', 2)
    vi.advanceTimersByTime(4999)
    expect(await store.get('key')).toBe(1)
    vi.advanceTimersByTime(1)
    expect(await store.get('key')).toBe(2)
    store.set('key', 3)
    expect(await store.get('key')).toBe(3)
  })
})

it('wrong options are refused', async () => {
  for (const options of [{ local: true }, { local: { max: 1 } }, { client: {} }]) {
    expect(await codeOf(open('memory:', options))).toBe('INVALID_ARGUMENT')
  }
})
