import { codeOf, type Suite } from './harness.js'

export function syncView({ describe, test, expect }: Suite): void {
  describe('the sync view', () => {
    test('it reads and writes the same entries, with no promise', ['sync'], async ({ open }) => {
      const store = await open()
      const { sync } = store
      expect(sync.set('a', new Date(5), { tags: ['tag'] })).toBe(undefined)
      expect(sync.get('a')).toStrictEqual(new Date(5))
      expect(await store.entry('a')).toEqual(sync.entry('a'))
      const writing = store.set('b', 2)
      expect([sync.has('b'), sync.get('c', { default: 0 })]).toEqual([true, 0])
      await writing
      expect([sync.delete('b'), sync.delete('b')]).toEqual([true, false])
      expect(await store.has('b')).toBe(false)
    })

    test('it lists, counts and clears', ['sync', 'listing', 'purge'], async ({ open }) => {
      const { sync } = await open()
      sync.setMany({ b: 2, a: 1, c: 3 }, { atomic: false })
      expect([sync.keys(), sync.count()]).toEqual([['a', 'b', 'c'], 3])
      expect(sync.values({ reverse: true })).toEqual([3, 2, 1])
      expect(sync.entries({ prefix: 'b' })).toEqual([['b', 2]])
      expect([...sync.getMany(['c', 'd'])]).toEqual([['c', 3]])
      expect([sync.clear(), sync.count()]).toEqual([3, 0])
    })

    test("it follows the store's rules", ['sync'], async ({ open, clock }) => {
      const { sync } = await open({ ttl: '10m', schema: Number })
      sync.set('key', '7.5')
      expect(sync.get('key')).toBe(7.5)
      expect(await codeOf(() => sync.get('key', { schema: async () => 1 }))).toBe(
        'INVALID_ARGUMENT',
      )
      expect(await codeOf(() => sync.set('key', () => {}))).toBe('UNSERIALIZABLE')
      clock.advance('10m')
      expect(sync.has('key')).toBe(false)
    })

    test('its writes are stored in order by flush or close', ['sync', 'reopen'], async (t) => {
      const store = await t.open()
      for (const value of [1, 2, 3]) store.sync.set('a', value)
      await store.flush()
      expect(await (await t.reopen(store)).get('a')).toBe(3)
      store.sync.set('b', 1)
      store.sync.delete('a')
      await store.close()
      expect((await t.reopen(store)).sync.keys()).toEqual(['b'])
    })

    test('it is closed with its store', ['sync'], async ({ open }) => {
      const store = await open()
      const { sync } = store
      await store.close()
      expect(await codeOf(() => sync.get('key'))).toBe('CLOSED')
      expect(await codeOf(() => sync.set('key', 1))).toBe('CLOSED')
    })
  })
}
