import type { Store } from '../api/store.js'
import { sleep } from '../basics/time.js'
import type { Memoized } from '../memoize/types.js'
import { codeOf, eventually, failure, type Need, type Suite, times } from './harness.js'
import { counter, type Manual, manual } from './memoize-probes.js'

const name = 'fn'

type Route = (store: Store, fn: Memoized<Manual['fn']>) => Promise<unknown>

const ROUTES: Array<[string, Need[], Route]> = [
  ['invalidate', [], (_, fn) => fn.invalidate()],
  ['the wrapper’s clear', ['purge'], (_, fn) => fn.clear()],
  ['delete', [], (store, fn) => store.delete(fn.key())],
  ['deleteMany', [], (store, fn) => store.deleteMany([fn.key()])],
  ['a set that has expired', [], (store, fn) => store.set(fn.key(), 1, { ttl: 0 })],
  ['evict', ['purge'], (store) => store.evict('tag')],
  ['deleteWhere', ['listing'], (store) => store.deleteWhere({ prefix: name })],
  ['clear', ['purge'], (store) => store.clear()],
  ['a transaction', ['groups'], (store, fn) => store.transact((tx) => tx.delete(fn.key()))],
  ['pop', ['atomic'], (store, fn) => store.pop(fn.key())],
  ['evict in a transaction', ['listingChecks'], (store) => store.transact((tx) => tx.evict('tag'))],
  ['restore', ['snapshot'], async (store) => store.restore(await store.snapshot())],
]

/** Loads against time, against invalidations, and against other programs' loads. */
export function memoizeRaces({ describe, test, testWithout, expect, can }: Suite): void {
  describe('an invalidation discards the result of a load in flight', () => {
    async function race(store: Store, invalidator: Store, route: Route): Promise<void> {
      const { fn, run } = manual()
      const options = { name, tags: () => ['tag'] }
      const memoized = store.memoize(fn, options)
      const late = memoized()
      const first = await run(1)
      await route(invalidator, invalidator.memoize(fn, options))
      first.resolve('old')
      expect(await late).toBe('old')
      expect(await memoized.has()).toBe(false)
    }

    for (const [title, needs, route] of ROUTES) {
      test(`by ${title}`, needs, async ({ open }) => {
        const store = await open()
        await race(store, store, route)
      })
      test(`by ${title} in another program`, [...needs, 'watch', 'reopen'], async (t) => {
        const store = await t.open()
        await race(store, await t.reopen(store), route)
      })
    }

    for (const lock of [false, true]) {
      const title = `new callers do not wait for the old load${lock ? ', even with lock' : ''}`
      test(title, lock ? ['atomic'] : [], async ({ open }) => {
        const { fn, run } = manual()
        const memoized = (await open()).memoize(fn, { name, lock })
        const late = memoized()
        const first = await run(1)
        await memoized.invalidate()
        const next = memoized()
        ;(await run(2)).resolve('new')
        expect(await next).toBe('new')
        first.resolve('old')
        expect([await late, await memoized()]).toEqual(['old', 'new'])
      })
    }

    test('a set during the load is kept', [], async ({ open }) => {
      const store = await open()
      await store.getOrSet('key', () => store.set('key', 'set').then(() => 'loaded'))
      expect(await store.get('key')).toBe('set')
    })

    test('other keys and tags leave the load alone', ['purge'], async ({ open }) => {
      const store = await open()
      const load = () => Promise.all([store.evict('other'), store.delete('other')]).then(() => 1)
      await store.getOrSet('key', load, { tags: () => ['tag'] })
      expect(await store.get('key')).toBe(1)
    })
  })

  describe('stale results', () => {
    const revalidating = { name, ttl: '10m', staleWhileRevalidate: '1h', tags: ['tag'] }

    test('staleWhileRevalidate returns at once, and refreshes once', [], async (t) => {
      const { fn, run, runs } = manual()
      const store = await t.open()
      await store.memoize(() => 'old', revalidating)()
      const memoized = store.memoize(fn, revalidating)
      t.clock.advance('10m')
      const stale = { value: 'old', status: 'stale', age: 600_000 }
      expect(await Promise.all(times(3, () => memoized.detailed()))).toEqual([stale, stale, stale])
      expect(await memoized.has()).toBe(false)
      ;(await run(1)).resolve('new')
      await eventually(() => memoized.has())
      expect([await memoized(), runs.length]).toEqual(['new', 1])
    })

    test('close lets a refresh that is under way store its result', ['reopen'], async (t) => {
      const store = await t.open()
      await store.memoize(() => 'old', revalidating)()
      t.clock.advance('10m')
      const slow = (): Promise<string> => sleep(10).then(() => 'new')
      const memoized = store.memoize(slow, { ...revalidating, lock: can('atomic') })
      expect(await memoized()).toBe('old')
      await store.close()
      expect(await (await t.reopen(store)).get(memoized.key())).toBe('new')
    })

    test('a refresh that fails is reported, until the stale period ends', [], async (t) => {
      const errors: Error[] = []
      const store = await t.open({ onError: (error) => errors.push(error) })
      await store.memoize(() => 'old', revalidating)()
      const error = new Error('down')
      const failing = store.memoize(() => Promise.reject(error), revalidating)
      t.clock.advance('69m')
      expect(await failing()).toBe('old')
      await eventually(() => errors.length > 0)
      expect(errors[0]?.cause).toBe(error)
      t.clock.advance('1m')
      expect(await failure(failing())).toBe(error)
    })

    test('an evicted result is not served stale', ['purge'], async ({ open, clock }) => {
      const store = await open()
      const fn = store.memoize(counter(), revalidating)
      await fn()
      clock.advance('10m')
      await store.evict('tag')
      expect(await fn.detailed()).toMatchObject({ value: 2, status: 'miss' })
    })

    test('staleIfError serves while the function fails, unless invalidated', [], async (t) => {
      const store = await t.open()
      const options = { ttl: '10m', staleIfError: '1h' }
      const error = new Error('down')
      const fail = (): Promise<string> => Promise.reject(error)
      for (const key of ['a', 'b', 'c']) await store.getOrSet(key, () => 'old', options)
      t.clock.advance('69m')
      expect(await store.getOrSet('a', fail, options)).toBe('old')
      expect(await store.getOrSet('b', () => 'new', options)).toBe('new')
      expect(await failure(store.getOrSet('c', () => store.delete('c').then(fail), options))).toBe(
        error,
      )
      t.clock.advance('1m')
      expect(await failure(store.getOrSet('a', fail, options))).toBe(error)
    })

    test('earlyRefresh renews a slow result before it expires, and no quick one', [], async (t) => {
      const store = await t.open()
      const options = { ttl: '1h', earlyRefresh: true }
      const next = counter()
      const slow = store.memoize(() => next(t.clock.advance('10m')), { ...options, name })
      const quick = store.memoize(counter(), { ...options, name: 'quick' })
      await slow()
      await quick()
      t.clock.advance('59m')
      for (let call = 0; call < 10; call++) expect(await quick()).toBe(1)
      t.clock.advance(59_999)
      expect(await slow.detailed()).toMatchObject({ value: 1, status: 'hit' })
      await eventually(async () => (await slow.peek()) === 2)
    })
  })

  describe('the lock option', () => {
    const needs: Need[] = ['atomic', 'reopen']

    test('the lock is free again however the function ends', ['atomic'], async ({ open }) => {
      const store = await open()
      const options = { lock: { ttl: '1h' }, shouldCache: () => false }
      await failure(store.getOrSet('key', () => Promise.reject(new Error('down')), options))
      const load = counter()
      for (const run of [1, 2]) expect(await store.getOrSet('key', load, options)).toBe(run)
    })

    test('programs that miss together run the function once', needs, async (t) => {
      const store = await t.open()
      const stores = [store, await t.reopen(store), await t.reopen(store)]
      const { fn, run, runs } = manual()
      let misses = 0
      for (const each of stores) each.on('miss', () => misses++)
      const calls = stores.flatMap((each) =>
        times(2, () => each.getOrSet('key', fn, { lock: true })),
      )
      await eventually(() => misses === 6)
      ;(await run(1)).resolve('result')
      expect(await Promise.all(calls)).toEqual(times(6, () => 'result'))
      expect(runs.length).toBe(1)
    })

    test('programs that find a stale result refresh it once', needs, async (t) => {
      const store = await t.open()
      const options = { name, ttl: '10m', staleWhileRevalidate: '1h', lock: true }
      await store.memoize(() => 'old', options)()
      t.clock.advance('10m')
      const { fn, run, runs } = manual()
      const all = [store, await t.reopen(store)].map((each) => each.memoize(fn, options))
      expect(await Promise.all(all.map((each) => each()))).toEqual(['old', 'old'])
      ;(await run(1)).resolve('new')
      for (const each of all) await eventually(() => each.has())
      expect(runs.length).toBe(1)
    })

    test('a call that joined a declined refresh waits for the holder', needs, async (t) => {
      const store = await t.open()
      const options = { name, ttl: '10m', staleWhileRevalidate: '1h', lock: { ttl: '1d' } }
      await store.memoize(() => 'old', options)()
      t.clock.advance('10m')
      const { fn, run, runs } = manual()
      const refreshing = store.memoize(fn, options).refresh()
      const holder = await run(1)
      const other = await t.reopen(store)
      expect(await other.memoize(fn, options)()).toBe('old')
      const strict = other.memoize(fn, { ...options, staleWhileRevalidate: 0 })()
      await other.flush()
      holder.resolve('new')
      expect([await refreshing, await strict, runs.length]).toEqual(['new', 'new', 1])
    })

    test('a waiter takes over when the function fails or the holder stalls', needs, async (t) => {
      const store = await t.open()
      const other = await t.reopen(store)
      const { fn, run } = manual()
      const options = { lock: { ttl: '10m' } }
      const failing = failure(store.getOrSet('a', fn, options))
      const first = await run(1)
      const waiting = other.getOrSet('a', () => 'second', options)
      first.reject(new Error('down'))
      expect([(await failing).message, await waiting]).toEqual(['down', 'second'])

      const stalled = store.getOrSet('b', fn, options)
      const second = await run(2)
      const taking = other.getOrSet('b', () => 'taken over', options)
      t.clock.advance('10m')
      expect(await taking).toBe('taken over')
      second.resolve('late')
      await stalled
    })

    test('after its timeout a waiter runs the function itself', needs, async (t) => {
      const store = await t.open()
      const other = await t.reopen(store)
      const impatient = () => other.getOrSet('key', () => 'own', { lock: { timeout: 20 } })
      expect(await store.getOrSet('key', impatient, { lock: true })).toBe('own')
    })

    testWithout('atomic', 'it is refused', async ({ open }) => {
      const store = await open()
      expect(await codeOf(() => store.memoize(counter(), { name, lock: true }))).toBe('UNSUPPORTED')
      expect(await codeOf(store.getOrSet('key', counter(), { lock: true }))).toBe('UNSUPPORTED')
    })
  })
}
