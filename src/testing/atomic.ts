import { codeOf, type Suite, times } from './harness.js'

export function atomic({ describe, test, expect }: Suite): void {
  describe('atomic operations', () => {
    test('add stores only where there is no live entry', ['atomic'], async ({ open, clock }) => {
      const store = await open()
      expect(await store.add('key', undefined, { ttl: '10m' })).toBe(true)
      expect(await store.add('key', 2)).toBe(false)
      clock.advance('10m')
      expect(await store.add('key', 3)).toBe(true)
      expect(await store.entry('key')).toMatchObject({ value: 3, expiresAt: null })
    })

    test('touch changes the expiry of a live entry, and nothing else', ['atomic'], async (t) => {
      const store = await t.open()
      await store.set('key', 1, { ttl: '10m', tags: ['tag'] })
      const before = await store.entry('key')
      t.clock.advance('5m')
      expect(await store.touch('key', { ttl: '1h' })).toBe(true)
      expect(await store.entry('key')).toEqual({ ...before, expiresAt: t.clock.now() + 3_600_000 })
      expect(await store.touch('key', { ttl: null })).toBe(true)
      expect((await store.entry('key'))?.expiresAt).toBe(null)
      expect(await store.touch('key', { expiresAt: t.clock.now() + 60_000 })).toBe(true)
      t.clock.advance('1m')
      expect(await store.touch('key', { ttl: '1h' })).toBe(false)
      expect(await store.has('key')).toBe(false)
    })

    test('pop returns the value once, then the default', ['atomic'], async ({ open, clock }) => {
      const store = await open()
      await store.set('key', null)
      await store.set('old', 1, { ttl: '10m' })
      clock.advance('10m')
      expect(await store.pop('key', { default: 'none' })).toBe(null)
      expect(await store.pop('key', { default: 'none' })).toBe('none')
      expect(await store.pop('old')).toBe(undefined)
    })

    test('incr and decr count from initial', ['atomic'], async ({ open }) => {
      const store = await open()
      expect([await store.incr('a'), await store.incr('a', 0.5)]).toEqual([1, 1.5])
      expect(await store.decr('b', 3, { initial: 1 })).toBe(-2)
      expect(await store.get('b')).toBe(-2)
      expect(await codeOf(store.incr('c', 1, { initial: null }))).toBe('NOT_FOUND')
      expect(await store.has('c')).toBe(false)
    })

    test("incr keeps a live entry's expiry and tags", ['atomic'], async ({ open, clock }) => {
      const store = await open()
      await store.set('key', 5, { ttl: '10m', tags: ['tag'] })
      const expiresAt = clock.now() + 600_000
      clock.advance('5m')
      await store.incr('key', 1, { ttl: '1h' })
      expect(await store.entry('key')).toMatchObject({ value: 6, expiresAt, tags: ['tag'] })
      clock.advance('5m')
      await store.incr('key', 1, { ttl: '1h' })
      const fresh = { value: 1, expiresAt: clock.now() + 3_600_000, tags: [] }
      expect(await store.entry('key')).toMatchObject(fresh)
    })

    test('incr throws for a non-number or an inexact sum', ['atomic'], async ({ open }) => {
      const store = await open()
      await store.set('text', '5')
      await store.set('full', Number.MAX_SAFE_INTEGER)
      expect(await codeOf(store.incr('text'))).toBe('VALIDATION')
      expect(await codeOf(store.incr('full'))).toBe('TOO_LARGE')
      expect(await codeOf(store.incr('key', Number.NaN))).toBe('INVALID_ARGUMENT')
      expect(await store.get('text')).toBe('5')
      expect(await store.get('full')).toBe(Number.MAX_SAFE_INTEGER)
    })

    test('of concurrent calls, one adds, one pops and one deletes', ['atomic'], async (t) => {
      const store = await t.open()
      const added = await Promise.all(times(20, (index) => store.add('key', index)))
      expect(added.filter(Boolean).length).toBe(1)
      const popped = await Promise.all(times(20, () => store.pop('key')))
      expect(popped.filter((it) => it !== undefined)).toEqual([added.indexOf(true)])
      await store.set('key', 1)
      const deleted = await Promise.all(times(20, () => store.delete('key')))
      expect(deleted.filter(Boolean).length).toBe(1)
    })

    test('concurrent increments each get a number of their own', ['atomic'], async ({ open }) => {
      const store = await open()
      const counts = await Promise.all(times(100, () => store.incr('key')))
      expect(counts.sort((a, b) => a - b)).toEqual(times(100, (index) => index + 1))
    })

    test('two handles lose no increment, and only one adds', ['atomic', 'reopen'], async (t) => {
      const first = await t.open()
      const both = [first, await t.reopen(first)]
      const counts = await Promise.all(both.flatMap((it) => times(25, () => it.incr('count'))))
      expect(counts.sort((a, b) => a - b)).toEqual(times(50, (index) => index + 1))
      const added = await Promise.all(both.map((it) => it.add('key', 1)))
      expect(added.sort()).toEqual([false, true])
    })
  })
}
