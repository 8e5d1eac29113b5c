import type { Store } from '../api/store.js'
import { codeOf, fill, type Suite, times } from './harness.js'

async function left(store: Store, keys: string): Promise<string> {
  return [...(await store.getMany([...keys])).keys()].join('')
}

export function invalidation({ describe, test, expect, can }: Suite): void {
  /** A backend that cannot list its keys cannot count those that it removes either. */
  const expectRemoved = (count: number, expected: number): void =>
    expect(can('listing') ? [expected] : [0, expected]).toContain(count)

  describe('tags and invalidation', () => {
    test('evict removes the entries that have the tag among theirs', ['purge'], async (t) => {
      const store = await t.open()
      await store.set('a', 1, { tags: ['red', 'round'] })
      await store.set('b', 2, { tags: ['red'] })
      await store.set('c', 3, { tags: ['round'] })
      await store.set('d', 4)
      expectRemoved(await store.evict('red'), 2)
      expect(await left(store, 'abcd')).toBe('cd')
      expectRemoved(await store.evict('round'), 1)
      expect(await store.evict('unknown')).toBe(0)
      expect(await left(store, 'abcd')).toBe('d')
    })

    test(
      "clear and evict leave a user's entries in NAME/fetch",
      ['listing', 'purge'],
      async (t) => {
        const store = await t.open()
        const own = store.collection('api/fetch')
        await own.set('a', 1, { tags: ['red'] })
        await own.set('GET https://example.com/', 2)
        expect(await store.collection('api').evict('red')).toBe(0)
        expect(await store.collection('api').clear()).toBe(0)
        expect(await own.count()).toBe(2)
      },
    )

    test('tags past their limits are refused', [], async ({ open }) => {
      const store = await open()
      const long = 'x'.repeat(100_000)
      for (const tags of [times(5000, () => long), times(100_001, String)]) {
        expect(await codeOf(store.set('key', 1, { tags }))).toBe('TOO_LARGE')
      }
    })

    test('a tag can be used again after evict', ['purge'], async ({ open }) => {
      const store = await open()
      for (let round = 0; round < 2; round++) {
        await store.set('key', round, { tags: ['tag'] })
        expect(await store.get('key')).toBe(round)
        await store.evict('tag')
        expect(await store.has('key')).toBe(false)
      }
    })

    test('an entry that was written again has only its new tags', ['purge'], async ({ open }) => {
      const store = await open()
      await fill(store, ['a', 'b'], { tags: ['old'] })
      await store.set('a', 1, { tags: ['new'] })
      await store.delete('b')
      await store.set('b', 1)
      expect(await store.evict('old')).toBe(0)
      expect(await left(store, 'ab')).toBe('ab')
    })

    test('tags are kept and matched exactly', ['purge'], async ({ open }) => {
      const store = await open()
      const tags = ['', '*', '%', 'a', 'A', 'a,b', 'a b', 'a\0b', '"', '\ud800', '\ufffd']
      for (const tag of tags) await store.set(tag, 1, { tags: [tag] })
      for (const tag of tags) {
        expect((await store.entry(tag))?.tags).toEqual([tag])
        expectRemoved(await store.evict(tag), 1)
        expect(await store.has(tag)).toBe(false)
      }
    })

    test('expired entries do not count as removed', ['purge'], async ({ open, clock }) => {
      const store = await open()
      await fill(store, ['a', 'b'], { tags: ['tag'], ttl: '10m' })
      await store.set('c', 1, { ttl: '10m' })
      clock.advance('10m')
      expect([await store.evict('tag'), await store.clear()]).toEqual([0, 0])
    })

    test('clear empties the store, which can then be used again', ['purge'], async ({ open }) => {
      const store = await open()
      const keys = times(300, String)
      await fill(store, keys)
      expectRemoved(await store.clear(), 300)
      expect((await store.getMany(keys)).size).toBe(0)
      await store.set('0', 'again')
      expect(await store.get('0')).toBe('again')
    })

    test('clear and evict affect only their collection', ['purge'], async ({ open }) => {
      const store = await open()
      const other = store.collection('default:2')
      await other.set('key', 1, { tags: ['tag'] })
      expect([await store.evict('tag'), await store.clear()]).toEqual([0, 0])
      expect(await other.get('key')).toBe(1)
    })

    test('a mistaken call does not empty the store', ['purge', 'listing'], async (t) => {
      const store = await t.open()
      await store.set('key', 1)
      const clear: (filter: object) => Promise<number> = store.clear.bind(store)
      expect(await codeOf(clear({ prefix: 'user:' }))).toBe('INVALID_ARGUMENT')
      expect(await codeOf(store.deleteWhere({ tag: undefined }))).toBe('INVALID_ARGUMENT')
      expect(await store.has('key')).toBe(true)
    })

    test('deleteWhere removes what the same filter lists', ['listing'], async ({ open }) => {
      const store = await open()
      await fill(store, ['a1', 'a2', 'b1', 'b2', 'c1', 'c2', 'c3'])
      await store.set('d', 1, { tags: ['tag'] })
      expect(await store.deleteWhere({ prefix: 'a' })).toBe(2)
      expect(await store.deleteWhere({ pattern: '?1' })).toBe(2)
      expect(await store.deleteWhere({ tag: 'tag' })).toBe(1)
      expect(await store.deleteWhere({ reverse: true, limit: 2 })).toBe(2)
      expect(await store.deleteWhere({ limit: 0 })).toBe(0)
      expect(await codeOf(store.deleteWhere(undefined as never))).toBe('INVALID_ARGUMENT')
      expect(await store.keys()).toEqual(['b2'])
    })
  })
}
