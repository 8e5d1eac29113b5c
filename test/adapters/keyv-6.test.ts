import Keyv from 'keyv6'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { keyvAdapter } from '../../src/adapters/keyv.js'
import { useStores } from '../backends/servers/stores.js'

const openStore = useStores()
afterEach(() => void vi.useRealTimers())

async function pairsOf(source) {
  const pairs = []
  for await (const pair of source.iterator()) pairs.push(pair)
  return pairs
}

describe('under Keyv 6', () => {
  it('namespaces keep their own keys, and clear and list only those', async () => {
    const store = await openStore('memory:')
    const all = ['app', 'other', undefined].map(
      (namespace) => new Keyv({ store: keyvAdapter(store), namespace }),
    )
    await store.set('direct', 1)
    for (const [at, keyv] of all.entries()) await keyv.set('key', at)
    for (const [at, keyv] of all.entries()) {
      expect(await pairsOf(keyv)).toEqual([['key', at]])
      await keyv.clear()
      expect([await keyv.has('key'), await store.count()]).toEqual([false, 3 - at])
    }
  })

  it('lifetimes reach the store, whose own applies where there is none', async () => {
    vi.useFakeTimers({ toFake: ['Date'] })
    const store = await openStore('memory:', { ttl: '1h', clock: () => 0 })
    const keyv = new Keyv({ store: keyvAdapter(store) })
    await keyv.set('a', 1, 1000)
    await keyv.setMany([
      { key: 'b', value: 2, ttl: 2000 },
      { key: 'c', value: 3 },
    ])
    const entries = await Promise.all(['a', 'b', 'c'].map((key) => store.entry(key)))
    expect(entries.map((it) => it.expiresAt)).toEqual([1000, 2000, 3_600_000])
  })

  it('calls on many keys return a result for each', async () => {
    const keyv = new Keyv({ store: keyvAdapter(await openStore('memory:')), namespace: 'app' })
    expect(await keyv.setMany([{ key: 'a', value: 1 }])).toEqual([true])
    expect(await keyv.getMany(['a', 'b'])).toEqual([1, undefined])
    expect(await keyv.hasMany(['a', 'b'])).toEqual([true, false])
    expect(await keyv.deleteMany(['a', 'b'])).toEqual([true, false])
  })

  it('reads and clears what Keyv stored through its bridge for older adapters', async () => {
    const store = await openStore('memory:')
    await store.set('app::key', '{"value":1}', { tags: ['keyv:'] })
    const keyv = new Keyv({ store: keyvAdapter(store), namespace: 'app' })
    expect(await keyv.get('key')).toBe(1)
    await keyv.clear()
    expect(await store.count()).toBe(0)
  })
})

it('called directly, the adapter takes a lifetime or an instant', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  const adapter = keyvAdapter(await openStore('memory:'))
  await adapter.set('a', 1, 100)
  await adapter.setMany([
    { key: 'b', value: 2, expires: Date.now() + 100 },
    { key: 'c', value: 3, expires: Date.now() - 1 },
    { key: 'd', value: 4 },
  ])
  expect(await adapter.hasMany([...'abcd'])).toEqual([true, true, false, true])
  vi.advanceTimersByTime(100)
  expect(await pairsOf(adapter)).toEqual([['d', 4]])
  expect(await adapter.deleteMany(['d', 'e'])).toEqual([true, false])
})
