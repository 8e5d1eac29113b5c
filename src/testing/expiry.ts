import { codeOf, fill, type Suite } from './harness.js'

export function expiry({ describe, test, expect, can }: Suite): void {
  describe('expiry', () => {
    test('an entry lives up to its deadline, and not at it', [], async ({ open, clock }) => {
      const store = await open()
      await store.set('key', 1, { ttl: '1h 30m' })
      clock.advance(5_399_999)
      expect(await store.get('key')).toBe(1)
      clock.advance(1)
      expect(await store.get('key')).toBe(undefined)
    })

    test('every read agrees on what has expired', [], async ({ open, clock }) => {
      const store = await open()
      await store.set('old', new Uint8Array(1), { ttl: '10m' })
      clock.advance('10m')
      expect(await store.has('old')).toBe(false)
      expect(await store.entry('old')).toBe(undefined)
      expect((await store.getMany(['old'])).size).toBe(0)
      expect(await store.getStream('old')).toBe(undefined)
      expect(await store.delete('old')).toBe(false)
    })

    test('every listing and count agrees, before any get', ['listing'], async (t) => {
      const store = await t.open()
      await fill(store, ['a', 'b'], { ttl: '10m', tags: ['tag'] })
      await store.set('c', 3, { tags: ['tag'] })
      await store.collection('other').set('a', 1, { ttl: '10m' })
      t.clock.advance('10m')
      for (const filter of [undefined, { tag: 'tag' }, { pattern: '?' }, { limit: 1 }]) {
        expect(await store.count(filter)).toBe(1)
        expect(await store.keys(filter)).toEqual(['c'])
        expect(await store.values(filter)).toEqual([3])
        expect((await store.scan(filter).next()).value).toEqual(['c', 3])
      }
      expect(await store.stats()).toMatchObject({ entries: 1, bytes: 2 })
      expect(await store.collections()).toEqual(['default'])
      expect(await store.deleteWhere({})).toBe(1)
    })

    test("a write without ttl gets the store's; null and Infinity are never", [], async (t) => {
      const store = await t.open({ ttl: '10m' })
      await store.set('default', 1)
      await store.set('longer', 1, { ttl: '400d' })
      await store.set('null', 1, { ttl: null })
      await store.set('infinity', 1, { ttl: Infinity })
      const live = async (): Promise<string[]> => [
        ...(await store.getMany(['default', 'longer', 'null', 'infinity'])).keys(),
      ]
      t.clock.advance('10m')
      expect(await live()).toEqual(['longer', 'null', 'infinity'])
      expect((await store.entry('infinity'))?.expiresAt).toBe(null)
      t.clock.advance('400d')
      expect(await live()).toEqual(['null', 'infinity'])
    })

    test('a lifetime of 0 or less removes what was there', [], async ({ open, clock }) => {
      const store = await open()
      for (const options of [{ ttl: 0 }, { ttl: -1 }, { expiresAt: clock.now() }]) {
        await store.set('key', 'old')
        await store.set('key', 'new', options)
        expect(await store.has('key')).toBe(false)
      }
    })

    test('expiresAt takes a Date or epoch milliseconds', [], async ({ open, clock }) => {
      const store = await open({ ttl: '1m' })
      const midnight = clock.now() + 7_200_000
      for (const expiresAt of [midnight, new Date(midnight)]) {
        await store.set('key', 1, { expiresAt })
        expect((await store.entry('key'))?.expiresAt).toBe(midnight)
      }
    })

    test('a time that could be misread is refused', [], async ({ open }) => {
      const store = await open()
      const wrong = [{ ttl: '60' }, { ttl: Number.NaN }, { expiresAt: new Date('x') }]
      for (const options of [...wrong, { ttl: '1h', expiresAt: 1 }]) {
        expect(await codeOf(store.set('key', 1, options))).toBe('INVALID_ARGUMENT')
      }
    })

    test('deadlines pass while the store is closed', ['reopen'], async (t) => {
      const store = await t.open()
      await store.set('short', 1, { ttl: '10m' })
      await store.set('long', 1, { ttl: '1h' })
      await store.close()
      t.clock.advance('20m')
      const again = await t.reopen(store)
      expect([await again.has('short'), await again.has('long')]).toEqual([false, true])
    })

    test('expire and cull remove nothing that is live', [], async ({ open, clock }) => {
      const store = await open()
      await fill(store, ['a', 'b'], { ttl: '10m' })
      await store.set('live', 1, { ttl: '1h' })
      clock.advance('10m')
      // A server that expires entries by itself has none to count.
      expect(can('limits') ? [2] : [0, 2]).toContain(await store.expire())
      expect(await store.cull()).toBe(0)
      expect(await store.get('live')).toBe(1)
    })
  })
}
