import { codeOf, fill, type Suite, times } from './harness.js'

const numbered = (count: number): string[] => times(count, (it) => String(it).padStart(4, '0'))

export function listings({ describe, test, expect }: Suite): void {
  describe('listings and filters', () => {
    test('keys, values, entries and count agree', ['listing'], async ({ open }) => {
      const store = await open()
      expect([await store.keys(), await store.count()]).toEqual([[], 0])
      await store.setMany({ b: 2, c: undefined, a: 1 }, { atomic: false })
      expect(await store.keys()).toEqual(['a', 'b', 'c'])
      expect(await store.values()).toEqual([1, 2, undefined])
      expect(await store.entries({ limit: 1 })).toEqual([['a', 1]])
      expect(await store.count()).toBe(3)
    })

    test('a prefix is matched literally', ['listing'], async ({ open }) => {
      const store = await open()
      const prefixes = ['a%', 'a_', 'a*', 'a?', 'a[b]', 'a\\', 'a.', 'A', '\uffff', '\u{10ffff}']
      await fill(store, ['abc', ...prefixes.map((prefix) => `${prefix}c`)])
      for (const prefix of prefixes) expect(await store.keys({ prefix })).toEqual([`${prefix}c`])
    })

    test('a pattern is a glob over the whole key', ['listing'], async ({ open }) => {
      const store = await open()
      await fill(store, ['u:1', 'u:10', 'u:😀', 'u:*', 'u:[1]', 'U:1', 'u:\n:x'])
      const find = (pattern: string): Promise<string[]> => store.keys({ pattern })
      expect(await find('u:?')).toEqual(['u:*', 'u:1', 'u:😀'])
      expect(await find('*:1')).toEqual(['U:1', 'u:1'])
      expect(await find('u*x')).toEqual(['u:\n:x'])
      expect(await find('u:\\*')).toEqual(['u:*'])
      expect(await find('u:[1]')).toEqual(['u:[1]'])
      expect(await find('u')).toEqual([])
    })

    test('a pattern past its limit is refused', ['listing'], async ({ open }) => {
      const store = await open()
      const long = 'a'.repeat(2000)
      await store.set(`${long}b`, 1)
      expect(await store.count({ pattern: `${long}*` })).toBe(1)
      expect(await store.count({ pattern: `*${'a'.repeat(1022)}b` })).toBe(1)
      expect(await codeOf(store.keys({ pattern: `*${long}b` }))).toBe('TOO_LARGE')
    })

    test('an iteration visits the keys that it started with', ['listing'], async ({ open }) => {
      const store = await open()
      const keys = numbered(300)
      await fill(store, keys)
      const seen: string[] = []
      for await (const [key, value] of store) {
        if (seen.push(key) > keys.length) break
        await Promise.all([store.set(`v2:${key}`, value), store.set(`${key}x`, value)])
      }
      expect(seen).toEqual(keys)
    })

    test('every property of a filter must match', ['listing'], async ({ open }) => {
      const store = await open()
      await fill(store, ['a1x', 'a2x', 'a3x', 'a4y', 'b1x'], { tags: ['tag'] })
      await store.set('a5x', 1)
      const filter = { prefix: 'a', pattern: '*x', tag: 'tag' }
      expect(await store.count(filter)).toBe(3)
      expect(await store.keys({ ...filter, reverse: true, limit: 2 })).toEqual(['a3x', 'a2x'])
      expect(await store.count({ ...filter, limit: 2 })).toBe(2)
      expect(await store.keys({ limit: 0 })).toEqual([])
      expect(await store.keys({ prefix: 'a', pattern: 'b*' })).toEqual([])
    })

    test('scan goes through many entries in order, either way', ['listing'], async ({ open }) => {
      const store = await open()
      const all = numbered(700)
      await fill(store, all)
      const seen: unknown[] = []
      for await (const [, value] of store) seen.push(value)
      expect(seen.splice(0)).toEqual(all)
      for await (const [key] of store.scan({ reverse: true, limit: 600 })) seen.push(key)
      expect(seen).toEqual(all.slice(100).reverse())
    })

    test('a scan may delete as it goes, or be left early', ['listing'], async ({ open }) => {
      const store = await open()
      await fill(store, numbered(300))
      const deletions: Promise<boolean>[] = []
      for await (const [key] of store) {
        if (key === '0299') break
        deletions.push(store.delete(key))
      }
      expect((await Promise.all(deletions)).filter(Boolean).length).toBe(299)
      expect(await store.keys()).toEqual(['0299'])
    })
  })
}
