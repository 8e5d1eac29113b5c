import { beforeAll, describe, expect, it } from 'vitest'
import { compareText } from '../../../src/basics/text.js'
import { open } from '../../../src/index.js'
import { collect, fill, times } from '../../../src/testing/harness.js'
import { BYTES, NOW, TEXT } from '../servers/frozen.js'
import { backendOf, fresh, useStores } from '../servers/stores.js'

/**
 * What PostgreSQL and MongoDB both promise of their queries. `rowsReadBy(location, call)` returns
 * how many rows and index entries the server read for a call on a store.
 */
export function describeQueries(url, rowsReadBy) {
  const openStore = useStores()

  describe('queries', () => {
    it('keys, tags and collections of any length and content keep their order', async () => {
      const stems = ['', 'k'.repeat(766), 'k'.repeat(768), '界'.repeat(2000)]
      const ends = [
        '',
        '\0',
        "'",
        '\\',
        '$1',
        'z',
        '~',
        '\ud800',
        '\uffff',
        '😀',
        ...times(70, String),
      ]
      const keys = stems.flatMap((stem) => ends.map((end) => stem + end)).sort(compareText)
      const [collection, tag] = [`${'c'.repeat(900)}\0`, 'é'.repeat(900)]
      const root = await openStore(fresh(url()))
      const store = root.collection(collection)
      await fill(store, keys, { tags: [tag] })
      await root.collection(`${collection}2`).set('other', 1, { tags: [tag] })

      expect(await store.keys()).toEqual(keys)
      expect(await store.values({ tag, reverse: true })).toEqual(keys.toReversed())
      for (const limit of [1, 85, 170, 250]) {
        expect(await store.keys({ limit })).toEqual(keys.slice(0, limit))
        expect(await store.keys({ limit, reverse: true })).toEqual(keys.slice(-limit).reverse())
      }
      for (const prefix of [stems[1], `${stems[2]}1`, `${stems[3]}\0`]) {
        const expected = keys.filter((key) => key.startsWith(prefix))
        expect(await store.keys({ prefix, limit: 3 })).toEqual(expected.slice(0, 3))
        expect(await store.count({ prefix })).toBe(expected.length)
      }
      expect(await root.collections()).toEqual([collection, `${collection}2`])
      expect((await store.entry(keys.at(-1))).tags).toEqual([tag])
      expect([await store.evict(`${tag}é`), await store.evict(tag)]).toEqual([0, keys.length])
    })

    it('values of every format come back as they went in, small or large', async () => {
      const backend = backendOf(await openStore(fresh(url())))
      const large = new Uint8Array(3 * 2 ** 20).map((_, at) => at)
      const values = ['', "\0'é\\", new Uint8Array(), large, 'é'.repeat(2 ** 20), large]
      const entries = values.map((value, at) => {
        const format = [0, 255][at % 2]
        return { ...BYTES, storedAt: NOW + 0.1, size: value.length, format, meta: '\0é', value }
      })
      for (const [at, entry] of entries.entries()) {
        const operations = [{ type: 'put', collection: 'c', key: `${at}`, entry }]
        await backend.commit({ operations, now: NOW })
      }
      const next = backend.scan({ collection: 'c', prefix: '', values: true, now: NOW })
      const listed = []
      for (let rows = await next(); rows; rows = await next()) listed.push(...rows)
      const summary = ({ value, ...rest }) => [
        rest,
        value.constructor,
        Buffer.from(value).toString('hex'),
      ]
      expect(listed.map(({ entry }) => summary(entry))).toEqual(entries.map(summary))
      expect((await backend.getMany('c', times(6, String))).map(summary)).toEqual(
        entries.map(summary),
      )
    })

    it('count is exact before and after entries expire', async () => {
      let now = TEXT.storedAt
      const store = await openStore(fresh(url()), { clock: () => now })
      await fill(store, ['a1', 'b1'], { ttl: '1h', tags: ['x', 'y'] })
      await fill(store, ['a2', 'b2', 'b3'], { tags: ['x', 'y'] })
      const counts = () =>
        Promise.all([{}, { prefix: 'a' }, { tag: 'x' }].map((it) => store.count(it)))
      expect(await counts()).toEqual([5, 2, 5])
      now += 3_600_000
      expect(await counts()).toEqual([3, 1, 3])
    })

    it("expire passes over other prefixes' entries, however many", async () => {
      let now = TEXT.storedAt
      const store = await openStore(fresh(url()), { clock: () => now })
      const other = store.collection('default', { prefix: 'other' })
      await fill(other, times(1100, String), { ttl: '1h' })
      await fill(store, times(5, String), { ttl: '2h' })
      now += 7_200_000
      expect([await store.expire(), await other.expire()]).toEqual([5, 1100])
    })
  })

  describe('among 6,000 entries', () => {
    let location = ''
    beforeAll(async () => {
      location = fresh(url())
      const store = await open(location, { timeout: '100s' })
      const isAtomic = backendOf(store).capabilities.includes('groups')
      const write = (target, keys, tags) =>
        target.setMany(new Map(keys.map((key) => [key, 1])), { tags, ttl: '1d', atomic: isAtomic })
      await write(
        store,
        times(3000, (n) => `many:${n}`),
        ['many'],
      )
      await write(store.collection('default', { prefix: 'app' }), times(3000, String), [])
      await write(
        store,
        times(10, (n) => `界:${n}`),
        ['few'],
      )
      await store.close()
    }, 120_000)

    it.each([
      ['a short listing', (it) => it.keys({ limit: 10 })],
      ['a short listing in reverse', (it) => it.entries({ limit: 20, reverse: true }), 20],
      ['a short listing of a common tag', (it) => it.values({ tag: 'many', limit: 10 })],
      ['a scan of a prefix', (it) => collect(it.scan({ prefix: '界' }))],
      ['count of a prefix', (it) => it.count({ prefix: '界' })],
      ['count of a tag', (it) => it.count({ tag: 'few' })],
      ['collections', (it) => it.collections(), 1],
      ['expire', (it) => it.expire(), 0],
      ['evict', (it) => it.evict('few')],
    ])('%s reads little more than it finds', async (_, call, expected = 10) => {
      const read = await rowsReadBy(location, async (store) => {
        const found = await call(store)
        expect(found.length ?? found).toBe(expected)
      })
      expect(read).toBeLessThan(1000)
    })

    it("count leaves out other prefixes' keys", async () => {
      const store = await openStore(location)
      await store.deleteWhere({ prefix: '界' })
      await fill(store, ['⟦', '⟦⟦', '⟧', '😀'])
      expect(await store.count()).toBe(3004)
    })
  })
}
