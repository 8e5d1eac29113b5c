import { codeOf, failure, fill, type Suite, times } from './harness.js'

export function entries({ describe, test, expect }: Suite): void {
  describe('reading and writing', () => {
    test('a missing key returns the default, else undefined', [], async ({ open }) => {
      const store = await open()
      expect(await store.get('key')).toBe(undefined)
      expect(await store.get('key', { default: 7 })).toBe(7)
      expect(await store.entry('key')).toBe(undefined)
      expect(await store.has('key')).toBe(false)
    })

    test('entry returns the value with its times, tags and size', [], async ({ open, clock }) => {
      const store = await open()
      const storedAt = clock.now()
      await store.set('key', 'é', { ttl: '1h', tags: ['b', 'a', 'b'] })
      clock.advance('1m')
      const found = await store.entry('key')
      found?.tags.sort()
      const expiresAt = storedAt + 3_600_000
      expect(found).toEqual({ value: 'é', expiresAt, storedAt, tags: ['a', 'b'], size: 7 })
    })

    test('set replaces the value, the expiry and the tags', [], async ({ open }) => {
      const store = await open()
      await store.set('key', 1, { ttl: '1h', tags: ['old'] })
      await store.set('key', 2)
      expect(await store.entry('key')).toMatchObject({ value: 2, expiresAt: null, tags: [] })
    })

    test('a write is visible before its promise resolves', [], async ({ open }) => {
      const store = await open()
      const writing = store.set('key', 1)
      expect(await store.get('key')).toBe(1)
      await writing
    })

    test('writes that are not awaited take effect in order', [], async ({ open }) => {
      const store = await open()
      await Promise.all(times(50, (index) => store.set('key', index)))
      expect(await store.get('key')).toBe(49)
      await Promise.all([store.set('gone', 1), store.delete('gone')])
      await Promise.all([store.delete('key'), store.set('key', 'back')])
      expect([await store.has('gone'), await store.get('key')]).toEqual([false, 'back'])
    })

    test('delete returns whether there was an entry', [], async ({ open }) => {
      const store = await open()
      await store.set('key', undefined)
      expect([await store.delete('key'), await store.delete('key')]).toEqual([true, false])
      expect(await store.has('key')).toBe(false)
    })

    test('getMany returns what was found, in the order of its keys', [], async ({ open }) => {
      const store = await open()
      await store.setMany({ a: undefined, b: null, c: 3 }, { atomic: false })
      const found = await store.getMany(['c', 'missing', 'a', 'c'])
      expect([...found.keys()]).toEqual(['c', 'a'])
      expect([...found.values()]).toEqual([3, undefined])
      expect((await store.getMany([])).size).toBe(0)
      expect(await codeOf(store.getMany('abc'))).toBe('INVALID_ARGUMENT')
    })

    test('setMany takes an object, a Map or pairs', ['transactions'], async ({ open }) => {
      const store = await open()
      await store.setMany({ a: 1, b: 2 }, { tags: ['both'] })
      await store.setMany(new Map([['c', 3]]))
      await store.setMany(times(2, (index) => ['d', 3 + index] as const))
      await store.setMany([])
      expect([...(await store.getMany([...'abcd'])).values()]).toEqual([1, 2, 3, 4])
      expect((await store.entry('b'))?.tags).toEqual(['both'])
    })

    test('setMany stores nothing if one value is refused', [], async ({ open }) => {
      const store = await open()
      expect(await codeOf(store.setMany({ a: 1, b: () => {} }))).toBe('UNSERIALIZABLE')
      for (const wrong of [Promise.resolve({ a: 1 }), [['a']], ['a', 1]] as never[]) {
        expect(await codeOf(store.setMany(wrong))).toBe('INVALID_ARGUMENT')
      }
      expect(await store.has('a')).toBe(false)
    })

    test('deleteMany returns the number of entries removed', [], async ({ open }) => {
      const store = await open()
      await fill(store, ['a', 'b', 'c'])
      expect(await store.deleteMany(['a', 'missing', 'b', 'a'])).toBe(2)
      expect(await store.deleteMany([])).toBe(0)
      expect([...(await store.getMany(['a', 'b', 'c'])).keys()]).toEqual(['c'])
    })

    test('an unknown or ill-typed option is refused by name', [], async ({ open }) => {
      const store = await open()
      const calls = {
        expire: store.set('key', 1, { expire: 5 } as never),
        tags: store.set('key', 1, { tags: 'one' } as never),
        fallback: store.get('key', { fallback: 1 } as never),
        version: store.has('key', { version: '2' } as never),
        limit: store.keys({ limit: -1 }),
      }
      const errors = await Promise.all(Object.values(calls).map(failure))
      for (const [index, name] of Object.keys(calls).entries()) {
        expect(errors[index]?.code).toBe('INVALID_ARGUMENT')
        expect(errors[index]?.message).toMatch(name)
      }
      expect(await store.has('key')).toBe(false)
    })
  })
}
