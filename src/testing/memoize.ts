import { codeOf, eventually, failure, type Suite, times } from './harness.js'
import { counter, manual } from './memoize-probes.js'

const name = 'fn'

export function memoize({ describe, test, expect }: Suite): void {
  describe('memoize', () => {
    test('runs once for each function and arguments', [], async ({ open }) => {
      const store = await open()
      const add = store.memoize(function add(a: number, b: number) {
        return a + b
      })
      const multiply = store.memoize(function multiply(a: number, b: number) {
        return a * b
      })
      expect([await add(1, 2), await multiply(1, 2), await add(1, 2)]).toEqual([3, 2, 3])
      expect(add.stats()).toEqual({ hits: 1, misses: 1, hitRate: 0.5 })
      expect([add.name, add.length]).toEqual(['add', 2])
    })

    test('tells apart arguments that look alike', [], async ({ open }) => {
      const fn = (await open()).memoize(counter(), { name })
      const queries = ['a=1', 'a=2'].map((query) => [new URLSearchParams(query)])
      const calls = [[], [undefined], [null], ['a b'], ['a', 'b'], [1], ['1'], ...queries]
      for (const [index, args] of [...calls.entries(), ...calls.entries()]) {
        expect(await fn(...args)).toBe(index + 1)
      }
      expect(await fn({ a: 1, b: 2 })).toBe(await fn({ b: 2, a: 1 }))
    })

    test('rejects arguments it cannot hash, and results it cannot store', [], async (t) => {
      const store = await t.open()
      class Account {
        #id = 1
        id(): number {
          return this.#id
        }
      }
      for (const argument of [new Account(), () => 1]) {
        const error = await failure(store.memoize(counter(), { name })(argument))
        expect(error.code).toBe('UNSERIALIZABLE')
        expect(error.message).toContain('`key`')
      }
      expect(await codeOf(store.getOrSet('key', () => new Account()))).toBe('UNSERIALIZABLE')
    })

    test('caches falsy results, and no errors', [], async ({ open }) => {
      const store = await open()
      const same = store.memoize((value: unknown) => value, { name })
      for (const value of [null, undefined, 0, '', false, Number.NaN]) {
        expect((await same.detailed(value)).status).toBe('miss')
        expect(await same.detailed(value)).toEqual({ value, status: 'hit', age: 0 })
      }
      const error = new Error('down')
      expect(await failure(store.getOrSet('key', () => Promise.reject(error)))).toBe(error)
      expect(await store.getOrSet('key', () => 'up')).toBe('up')
    })

    test('results are there for the next program', ['reopen'], async ({ open, reopen, clock }) => {
      const first = await open()
      await first.memoize(() => new Date(5), { name })()
      await first.close()
      clock.advance('1m')
      const again = (await reopen(first)).memoize(() => new Date(6), { name })
      expect(await again.detailed()).toEqual({ value: new Date(5), status: 'hit', age: 60_000 })
    })

    test('concurrent calls share a run, and each gets its own copy', [], async ({ open }) => {
      const store = await open()
      const { fn, run, runs } = manual()
      const memoized = store.memoize(fn, { name })
      let misses = 0
      store.on('miss', () => misses++)
      const failing = times(3, () => failure(memoized()))
      await eventually(() => misses === 3)
      const error = new Error('down')
      runs[0]?.reject(error)
      expect(await Promise.all(failing)).toEqual([error, error, error])
      const calls = times(20, () => memoized())
      await eventually(() => misses === 23)
      ;(await run(2)).resolve({ list: [1] })
      const results = await Promise.all(calls)
      expect(results).toEqual(times(20, () => ({ list: [1] })))
      expect([new Set(results).size, runs.length]).toEqual([20, 2])
    })

    test('ttl is a value, a function of the result, or the store’s', [], async (t) => {
      const store = await t.open({ ttl: '1h' })
      const inherited = store.memoize(counter(), { name: 'inherited' })
      const never = store.memoize(counter(), { name: 'never', ttl: null })
      const worked = store.memoize(counter(), { name, ttl: (run, unit) => `${run}${unit}` })
      const all = (): Promise<number[]> => Promise.all([inherited(), never(), worked('h')])
      expect(await all()).toEqual([1, 1, 1])
      t.clock.advance('1h')
      expect(await all()).toEqual([2, 1, 2])
      t.clock.advance('1h')
      expect(await all()).toEqual([3, 1, 2])
    })

    test('tags may come from the result and arguments', ['purge'], async ({ open }) => {
      const store = await open()
      const fn = store.memoize(counter(), { name, tags: (run, id) => [`run ${run}`, `id ${id}`] })
      await fn('a')
      await fn('b')
      expect((await store.entry(fn.key('b')))?.tags).toEqual(['run 2', 'id b'])
      await store.evict('id a')
      expect([await fn('a'), await fn('b')]).toEqual([3, 2])
    })

    test('key and cacheKey choose the key; this counts only through them', [], async (t) => {
      const store = await t.open()
      function label(this: { id: number }, text: string): string {
        return `${this.id} ${text}`
      }
      const plain = store.memoize(label, { name })
      const object = { id: 1 }
      await plain.call(object, 'a')
      object.id = 2
      expect(await plain.call(object, 'a')).toBe('1 a')
      const byId = store.memoize(label, {
        name: 'by id',
        key() {
          return this.id
        },
      })
      await byId.call({ id: 1 }, 'a')
      expect([await byId.call({ id: 1 }, 'b'), await byId.call({ id: 2 }, 'b')]).toEqual([
        '1 a',
        '2 b',
      ])
      expect(await byId.has.call({ id: 2 }, 'c')).toBe(true)
      const whole = store.memoize(counter(), { cacheKey: (id) => `user:${id}` })
      await whole(7)
      expect([whole.key(7), await store.get('user:7')]).toEqual(['user:7', 1])
    })

    test('a function needs a name unless its own identifies it', [], async ({ open }) => {
      const store = await open()
      const adder = (by: number) =>
        function add(to: number) {
          return to + by
        }
      expect(await codeOf(() => store.memoize(counter()))).toBe('INVALID_ARGUMENT')
      const addOne = adder(1)
      expect(store.memoize(addOne).key(1)).toBe(store.memoize(addOne).key(1))
      expect(await store.memoize(addOne)(1)).toBe(2)
      expect(await store.memoize(adder(2), { name })(1)).toBe(3)
    })

    test('conditionalKey switches reading and writing off', [], async ({ open }) => {
      const store = await open()
      const fn = store.memoize(counter(), { name, conditionalKey: 'enabled' })
      await fn()
      await store.set('enabled', false)
      expect(await fn.detailed()).toEqual({ value: 2, status: 'bypass', age: 0 })
      expect([await fn.refresh(), await fn.has()]).toEqual([3, false])
      await store.set('enabled', 0)
      expect(await fn()).toBe(1)
      await store.getOrSet('key', () => store.set('enabled', false), { conditionalKey: 'enabled' })
      expect(await store.has('key')).toBe(false)
    })

    test('shouldCache keeps results out', [], async ({ open }) => {
      const fn = (await open()).memoize(counter(), {
        name,
        shouldCache: (run, from) => run === from,
      })
      expect([await fn(2), await fn(2), await fn(2)]).toEqual([1, 2, 2])
    })

    test('a new version invalidates old results, also under a cacheKey', [], async ({ open }) => {
      const store = await open()
      for (const naming of [{ name }, { cacheKey: () => 'key' }]) {
        const fn = counter()
        const call = (version?: number | string) => store.memoize(fn, { ...naming, version })()
        expect([await call(), await call(1), await call('b'), await call('b')]).toEqual([
          1, 2, 3, 3,
        ])
      }
    })

    test('a stored result that fails the schema is a miss', [], async ({ open }) => {
      const store = await open()
      const fn = store.memoize(counter(), { name, schema: Number })
      await store.set(fn.key(), 'no number')
      expect([await fn.has(), await fn(), await fn()]).toEqual([false, 1, 1])
    })

    test('has, peek, refresh, bypass and invalidate act on one call', [], async ({ open }) => {
      const fn = (await open()).memoize(counter(), { name })
      expect([await fn.has('a'), await fn.peek('a')]).toEqual([false, undefined])
      expect([await fn('a'), await fn('b')]).toEqual([1, 2])
      expect([await fn.bypass('a'), await fn.peek('a'), await fn.has('a')]).toEqual([3, 1, true])
      expect([await fn.refresh('a'), await fn('a')]).toEqual([4, 4])
      expect([await fn.invalidate('a'), await fn.invalidate('a')]).toEqual([true, false])
      expect([await fn('a'), await fn('b')]).toEqual([5, 2])
    })

    test('refresh replaces what another program has just stored', ['reopen'], async (t) => {
      const store = await t.open()
      const fn = store.memoize(counter(), { name })
      await fn()
      await (await t.reopen(store)).set(fn.key(), 'theirs')
      await eventually(async () => (await fn.refresh()) === (await fn.peek()))
      expect(await fn.peek()).toBeGreaterThan(1)
    })

    test('clear removes the results of one function alone', ['purge'], async ({ open }) => {
      const store = await open()
      const fn = store.memoize(counter(), { name, cacheKey: (id) => `key ${id}` })
      const other = store.memoize(counter(), { name: `${name}:other` })
      await Promise.all([fn(1), fn(2), other()])
      await fn.clear()
      expect([await fn.has(1), await fn.has(2), await other.has()]).toEqual([false, false, true])
    })

    test('getOrSet is one memoized call under a plain key', [], async ({ open, clock }) => {
      const store = await open()
      const load = counter()
      const call = (): Promise<number> => store.getOrSet('key', load, { ttl: '1h' })
      expect(await Promise.all(times(3, call))).toEqual([1, 1, 1])
      expect(await store.entry('key')).toMatchObject({
        value: 1,
        expiresAt: clock.now() + 3_600_000,
      })
      expect(await store.getOrSet('key', load, { version: 2 })).toBe(2)
      await store.set('key', undefined)
      expect(await call()).toBe(undefined)
    })

    test('the result is returned though the store is full', ['limits'], async ({ open }) => {
      const codes: string[] = []
      const store = await open({ maxBytes: 300, onError: ({ code }) => codes.push(code) })
      expect((await store.getOrSet('key', () => 'x'.repeat(1000))).length).toBe(1000)
      expect(codes).toEqual(['TOO_LARGE'])
    })

    test('sync.memoize shares its results with memoize', ['sync'], async ({ open }) => {
      const store = await open()
      let runs = 0
      const fn = store.sync.memoize((_: string) => ++runs, { name })
      expect([fn('a'), fn('a'), fn.has('a'), fn.detailed('b').status]).toEqual([1, 1, true, 'miss'])
      expect(await store.memoize(counter(), { name })('b')).toBe(2)
      expect([fn.invalidate('a'), fn.refresh('b'), fn.bypass('b'), fn.clear()]).toEqual([
        true,
        3,
        4,
        1,
      ])
      expect(await codeOf(() => store.sync.memoize(counter(), { name }))).toBe('INVALID_ARGUMENT')
      expect(await codeOf(() => store.sync.memoize(Date.now, { lock: true }))).toBe(
        'INVALID_ARGUMENT',
      )
    })

    test('bad options are refused', [], async ({ open }) => {
      const store = await open()
      const bad = [
        { tll: 1 },
        { ttl: '10' },
        { lock: 'yes' },
        { lock: { ttl: 0 } },
        { earlyRefresh: 0 },
        { key: String, cacheKey: String },
      ]
      for (const options of bad) {
        const call = () => store.memoize(counter(), { name, ...(options as object) })
        expect(await codeOf(call)).toBe('INVALID_ARGUMENT')
      }
    })
  })
}
