import { join } from 'node:path'
import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite'
import { createCache } from 'cache-manager'
import Keyv from 'keyv'
import * as vitest from 'vitest'
import { keyvAdapter } from '../../src/adapters/keyv.js'
import { open, type Store } from '../../src/index.js'
import { codeOf } from '../../src/testing/harness.js'
import { useStores } from '../backends/servers/stores.js'
import { scratchFolders } from '../testing/scratch.js'

const { afterAll, beforeAll, describe, expect, it } = vitest
const newFolder = scratchFolders()
const openStore = useStores()

describe("Keyv's own suite", () => {
  let store: Store
  beforeAll(async () => {
    store = await open(join(newFolder(), 'cache.db'))
  })
  afterAll(() => store.close())
  keyvTestSuite(vitest, Keyv, () => keyvAdapter(store))
  keyvIteratorTests(vitest, Keyv, () => keyvAdapter(store))
})

describe('keyvAdapter', () => {
  it('passes each lifetime to the store, whose own applies where there is none', async () => {
    const store = await openStore('memory:', { ttl: '1h', clock: () => 0 })
    const keyv = new Keyv({ store: keyvAdapter(store) })
    await keyv.setMany([
      { key: 'a', value: 1, ttl: 60_000 },
      { key: 'b', value: 2 },
    ])
    const expiryOf = async (key) => (await store.entry(`keyv:${key}`)).expiresAt
    expect([await expiryOf('a'), await expiryOf('b')]).toEqual([60_000, 3_600_000])
  })

  it.each([true, false])(
    'clears and lists only its own, with useKeyPrefix %s',
    async (useKeyPrefix) => {
      const store = await openStore('memory:')
      const [keyv, inner] = ['app', 'app:inner'].map(
        (namespace) => new Keyv({ store: keyvAdapter(store), namespace, useKeyPrefix }),
      )
      await Promise.all([keyv.set('a', 1), inner.set('b', 2), store.set('app:direct', 3)])
      const pairs = []
      for await (const pair of keyv.iterator()) pairs.push(pair)
      expect(pairs).toEqual([['a', 1]])
      await keyv.clear()
      expect([await keyv.has('a'), await inner.get('b'), await store.count()]).toEqual([
        false,
        2,
        2,
      ])
    },
  )

  it("leaves the store open on disconnect, and a failure reaches Keyv's error event", async () => {
    const store = await openStore('memory:')
    const keyv = new Keyv({ store: keyvAdapter(store) })
    const errors = []
    keyv.on('error', (error) => errors.push(error.code))
    await keyv.disconnect()
    expect(await store.add('key', 1)).toBe(true)
    await store.close()
    await keyv.disconnect()
    expect([await keyv.set('key', 1), errors]).toEqual([false, ['CLOSED']])
  })

  it('refuses what is no store', async () => {
    expect(await codeOf(() => keyvAdapter(Promise.resolve()))).toBe('INVALID_ARGUMENT')
  })

  it('works under cache-manager, and outlasts a restart', async () => {
    const path = join(newFolder(), 'cache.db')
    const start = async () => {
      const store = await openStore(path)
      return { store, cache: createCache({ stores: [new Keyv({ store: keyvAdapter(store) })] }) }
    }
    const first = await start()
    expect(await first.cache.wrap('user', () => ({ name: 'Ada' }), 600_000)).toEqual({
      name: 'Ada',
    })
    await first.cache.mset([
      { key: 'a', value: 1 },
      { key: 'b', value: 2 },
    ])
    await first.store.close()

    const { cache, store } = await start()
    expect(await cache.wrap('user', () => 'loaded again')).toEqual({ name: 'Ada' })
    expect(await cache.ttl('user')).toBeGreaterThan(Date.now())
    await cache.del('a')
    expect(await cache.mget(['a', 'b'])).toEqual([undefined, 2])
    await cache.clear()
    expect(await store.count()).toBe(0)
  })
})
