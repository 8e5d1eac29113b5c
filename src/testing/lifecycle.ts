import { asyncDispose } from '../basics/dispose.js'
import { codeOf, eventually, fill, type Suite, times } from './harness.js'

export function lifecycle({ describe, test, expect }: Suite): void {
  describe('opening and closing', () => {
    test('a closed store throws CLOSED, and may be closed again', [], async ({ open }) => {
      const store = await open()
      const other = store.collection('other')
      await store[asyncDispose]()
      await store.close()
      expect(await codeOf(store.get('key'))).toBe('CLOSED')
      expect(await codeOf(store.scan().next())).toBe('CLOSED')
      expect(await codeOf(other.set('key', 1))).toBe('CLOSED')
    })

    test('close finishes the writes that nobody waited for', ['reopen'], async (t) => {
      const store = await t.open()
      const keys = times(20, String)
      const writing = fill(store, keys)
      await store.close()
      expect((await (await t.reopen(store)).getMany(keys)).size).toBe(20)
      await writing
    })

    test("two handles keep and see each other's writes", ['reopen'], async (t) => {
      const first = await t.open()
      const second = await t.reopen(first)
      await first.set('a', 1)
      await second.set('b', 2)
      await eventually(async () => (await first.has('b')) && (await second.has('a')))
      await Promise.all([first.close(), second.close()])
      const found = await (await t.reopen(first)).getMany(['a', 'b'])
      expect([...found.values()]).toEqual([1, 2])
    })

    test('readOnly reads, and refuses every write', ['reopen'], async (t) => {
      const writer = await t.open()
      await writer.set('key', 1)
      const store = await t.reopen(writer, { readOnly: true })
      expect(await codeOf(store.set('key', 2))).toBe('UNSUPPORTED')
      expect(await codeOf(store.clear())).toBe('UNSUPPORTED')
      for (const call of ['delete', 'pop', 'incr', 'touch', 'evict'] as const) {
        expect(await codeOf(store[call]('key'))).toBe('UNSUPPORTED')
      }
      expect(await store.get('key')).toBe(1)
    })
  })

  describe('maintenance', () => {
    test('check finds nothing wrong, and compact loses nothing', [], async ({ open }) => {
      const store = await open()
      await fill(store, times(50, String), { tags: ['tag'] })
      await store.deleteMany(times(49, String))
      await store.compact()
      expect([await store.check(), await store.check({ fix: true })]).toEqual([[], []])
      expect(await store.get('49')).toBe('49')
    })

    test('volume follows what is stored', ['listing'], async ({ open }) => {
      const store = await open()
      await store.set('key', new Uint8Array(500_000))
      const full = await store.volume()
      expect(full).toBeGreaterThanOrEqual(500_000)
      await store.delete('key')
      await store.compact()
      expect(await store.volume()).toBeLessThan(full - 400_000)
    })

    test('restore replaces every collection with a snapshot', ['snapshot'], async ({ open }) => {
      const [source, target] = [await open(), await open()]
      await source.set('a', new Date(5), { ttl: '1h', tags: ['tag'] })
      await source.collection('other').set('b', 2)
      await target.collection('dropped').set('c', 3)
      const snapshot = await source.snapshot()
      expect(new TextDecoder().decode(snapshot.subarray(0, 15))).toBe('SQLite format 3')
      await target.restore(snapshot)
      expect(await target.collections()).toEqual(['default', 'other'])
      expect(await target.entry('a')).toStrictEqual(await source.entry('a'))
      expect(await target.evict('tag')).toBe(1)
    })

    test('a snapshot that is damaged changes nothing', ['snapshot'], async ({ open }) => {
      const store = await open()
      await fill(store, times(500, String))
      const snapshot = await store.snapshot()
      await store.set('later', 1)
      expect(await codeOf(store.restore(new Uint8Array(5000).fill(7)))).toBe('NOT_A_CACHE')
      expect(await codeOf(store.restore(snapshot.slice(0, snapshot.length / 2)))).toBe('CORRUPT')
      expect(await store.count()).toBe(501)
    })

    test(
      'a restore reaches other handles and their watchers',
      ['snapshot', 'reopen'],
      async (t) => {
        const first = await t.open()
        await first.set('key', 'then')
        const snapshot = await first.snapshot()
        await first.set('key', 'now')
        const second = await t.reopen(first)
        const seen: string[] = []
        second.watch({}, ({ type }) => seen.push(type))
        await first.restore(snapshot)
        await eventually(() => seen.length > 0)
        expect(await second.get('key')).toBe('then')
      },
    )
  })
}
