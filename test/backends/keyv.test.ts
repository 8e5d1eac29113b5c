import { EventEmitter } from 'node:events'
import { KeyvMemoryAdapter } from 'keyv6'
import { describe, expect, it, vi } from 'vitest'
import { fromKeyv, keyvAdapter } from '../../src/adapters/keyv.js'
import { open } from '../../src/index.js'
import { codeOf, failure } from '../../src/testing/harness.js'
import { behaviourSuite } from '../../src/testing/index.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()

/** The least that Keyv asks of an adapter. */
function bareAdapter(map = new Map()) {
  return Object.assign(new EventEmitter(), {
    get: async (key) => map.get(key),
    set: vi.fn(async (key, value) => void map.set(key, value)),
    delete: async (key) => map.delete(key),
    clear: async () => map.clear(),
  })
}

function runOn(name, capabilities, adapterOver) {
  const maps = new WeakMap()
  const openOn = async (map, options) => {
    const store = await open(fromKeyv(adapterOver(map)), options)
    maps.set(store, map)
    return store
  }
  const reopen = (first, options) => openOn(maps.get(first), options)
  const runner = { describe, it, expect }
  behaviourSuite({ name, capabilities, open: (it) => openOn(new Map(), it), reopen, ...runner })
}

itDeclares(CAPABILITIES.keyv, () => fromKeyv(new Map()))
runOn('fromKeyv on a Map', CAPABILITIES.keyv, (map) => map)
runOn('fromKeyv on an adapter with no iterator', ['storage'], bareAdapter)

describe('fromKeyv', () => {
  it('writes layout 1', async () => {
    const map = new Map()
    expect(await frozen.writeFrozen(fromKeyv(map))).toEqual([frozen.TEXT, frozen.BYTES])
    const folder = `isocache:1:${frozen.HASHES.app.slice(0, 16)}`
    expect(Object.fromEntries(map)).toEqual({
      [`${folder}:${frozen.HASHES.text}`]: `${frozen.TEXT_HEADER},"collection":"app","key":"user:1","value":"{\\"name\\":\\"Ada\\"}"}`,
      [`${folder}:${frozen.HASHES.bytes}`]: `${frozen.BYTES_HEADER},"collection":"app","key":"logo","value":"AAp/"}`,
    })
  })

  it("leaves the adapter's other data alone", async () => {
    const map = new Map([['theirs', '{"value":1}']])
    const store = await openStore(fromKeyv(map))
    await store.set('key', 1)
    expect([await store.keys(), await store.clear(), [...map.keys()]]).toEqual([
      ['key'],
      1,
      ['theirs'],
    ])
  })

  it("passes on lifetimes, keeps to the adapter's namespace, and disconnects it on close", async () => {
    const adapter = Object.assign(bareAdapter(), { namespace: 'app', disconnect: vi.fn() })
    const store = await openStore(fromKeyv(adapter), { clock: () => 5 })
    await store.set('key', 1, { ttl: '1m' })
    expect(adapter.set).toHaveBeenCalledWith(
      expect.stringMatching(/^app:1:/),
      expect.any(String),
      60_000,
    )
    await store.close()
    expect(adapter.disconnect).toHaveBeenCalledOnce()
  })

  it.each([
    ['rejects', () => Promise.reject(new Error('broken')), 'broken'],
    ['answers false', async () => false, 'refused'],
    ['never answers', () => new Promise(() => {}), 'no answer in 200 ms'],
  ])(
    'a write is UNAVAILABLE when the adapter %s, and the next one works',
    async (_, set, reason) => {
      const adapter = bareAdapter()
      const store = await openStore(fromKeyv(adapter), { timeout: 200 })
      adapter.set.mockImplementationOnce(set)
      const error = await failure(store.set('key', 1))
      expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringMatching(reason) })
      await store.set('key', 2)
      expect(await store.get('key')).toBe(2)
    },
  )

  it('an error that the adapter emits between calls reaches the error event', async () => {
    const [adapter, errors] = [bareAdapter(), []]
    const store = await openStore(fromKeyv(adapter), { onError: (it) => errors.push(it.code) })
    await store.set('key', 1)
    await new Promise(setImmediate)
    adapter.emit('error', new Error('lost'))
    expect([errors, await store.get('key')]).toEqual([['UNAVAILABLE'], 1])
  })

  it('a damaged record is a reported miss, or refused', async () => {
    const [map, errors] = [new Map(), []]
    const store = await openStore(fromKeyv(map), { onError: (it) => errors.push(it.code) })
    await store.set('key', 1)
    for (const name of map.keys()) map.set(name, 'rubbish')
    expect([await store.get('key'), errors]).toEqual([undefined, ['CORRUPT']])
    const strict = await openStore(fromKeyv(map), { onCorrupt: 'throw' })
    expect(await codeOf(strict.get('key'))).toBe('CORRUPT')
  })

  it('takes the adapter of a store', async () => {
    const store = await openStore(fromKeyv(keyvAdapter(await openStore('memory:'))))
    await store.set('key', new Date(0))
    expect(await store.entries()).toEqual([['key', new Date(0)]])
  })

  it('passes an instant to an adapter of Keyv 6', async () => {
    const adapter = new KeyvMemoryAdapter(new Map())
    const set = vi.spyOn(adapter, 'set')
    const store = await openStore(fromKeyv(adapter), { clock: () => 5 })
    const before = Date.now()
    await store.set('key', 1, { ttl: '1h' })
    expect(set.mock.calls[0][2]).toBeGreaterThanOrEqual(before + 3_600_000)
    expect(await store.entries()).toEqual([['key', 1]])
  })

  it('reads from an adapter that returns records as parsed JSON', async () => {
    const map = new Map()
    const get = async (key) => JSON.parse(map.get(key) ?? 'null')
    const store = await openStore(fromKeyv({ ...bareAdapter(map), get }))
    await store.set(':key', ':value')
    expect(await store.get(':key')).toBe(':value')
  })

  it('refuses what is no adapter', async () => {
    for (const it of [undefined, 'redis:', {}]) {
      expect(await codeOf(() => fromKeyv(it))).toBe('INVALID_ARGUMENT')
    }
  })
})
