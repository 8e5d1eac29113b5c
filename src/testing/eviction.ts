import { codeOf, fill, type Need, type Suite, times } from './harness.js'

/** A backend that spreads its keys evicts within each part, so only one that does not is exact. */
const EXACT: Need[] = ['limits', 'listing', 'transactions']

export function eviction({ describe, test, expect }: Suite): void {
  describe('limits and eviction', () => {
    const survivors = { lru: 'bcd', lfu: 'abd', fifo: 'bcd' } as const
    for (const policy of ['lru', 'lfu', 'fifo'] as const) {
      test(`${policy} picks its own victim`, EXACT, async ({ open }) => {
        const store = await open({ maxEntries: 3, eviction: policy })
        for (const key of policy === 'lru' ? 'bac' : 'abc') await store.set(key, 1)
        for (const key of policy === 'fifo' ? 'bcaa' : 'aaabbc') await store.get(key)
        await store.set('d', 1)
        expect((await store.keys()).join('')).toBe(survivors[policy])
      })
    }

    test('none refuses a write when full, but not a replacement', EXACT, async ({ open }) => {
      const store = await open({ maxEntries: 2, eviction: 'none' })
      await fill(store, ['a', 'b'])
      expect(await codeOf(store.set('c', 1))).toBe('QUOTA')
      expect(await codeOf(store.setMany({ a: 'changed', c: 1 }))).toBe('QUOTA')
      await store.set('b', 'changed')
      expect(await store.values()).toEqual(['a', 'changed'])
    })

    test('expired entries make room before live ones do', EXACT, async ({ open, clock }) => {
      for (const policy of ['lru', 'none'] as const) {
        const store = await open({ maxEntries: 2, eviction: policy })
        await store.set('live', 1)
        await store.set('old', 1, { ttl: '10m' })
        clock.advance('10m')
        await store.set('new', 1)
        expect(await store.keys()).toEqual(['live', 'new'])
        expect((await store.stats()).evictions).toBe(0)
      }
    })

    test('only as much is evicted as is needed', EXACT, async ({ open }) => {
      const store = await open({ maxBytes: 1000 })
      const evicted: string[] = []
      store.on('evict', ({ key }) => evicted.push(key))
      for (const key of times(10, String)) await store.set(key, new Uint8Array(99))
      await store.set('x', new Uint8Array(199))
      expect(evicted).toEqual(['0', '1'])
      expect(await store.stats()).toMatchObject({ evictions: 2, entries: 9, bytes: 1000 })
    })

    test('a value larger than maxBytes is refused, and evicts nothing', ['limits'], async (t) => {
      const store = await t.open({ maxBytes: 1000 })
      await fill(store, ['a', 'b'])
      expect(await codeOf(store.set('a', new Uint8Array(1001)))).toBe('TOO_LARGE')
      expect([...(await store.getMany(['a', 'b'])).values()]).toEqual(['a', 'b'])
    })

    test('limits hold under many writes, for one collection', ['limits', 'listing'], async (t) => {
      const store = await t.open()
      const limited = store.collection('limited', { maxEntries: 20 })
      await Promise.all([store, limited].map((it) => fill(it, times(200, String))))
      expect([await store.count(), await limited.count()]).toEqual([200, 20])
      expect(await limited.has('199')).toBe(true)
    })

    test('limits hold with two writers', ['limits', 'listing', 'reopen'], async (t) => {
      const first = await t.open({ maxEntries: 20 })
      const second = await t.reopen(first, { maxEntries: 20 })
      const keys = (side: number): string[] => times(100, (index) => `${side}:${index}`)
      await Promise.all([first, second].map((store, side) => fill(store, keys(side))))
      expect(await (await t.reopen(first)).count()).toBe(20)
    })

    test('cull brings a collection within new limits', ['limits', 'listing'], async ({ open }) => {
      const store = await open()
      await fill(store, times(100, String))
      expect(await store.cull()).toBe(0)
      expect(await store.collection('default', { maxEntries: 12 }).cull()).toBe(88)
      expect(await store.count()).toBe(12)
    })
  })
}
