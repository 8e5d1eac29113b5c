import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { Index, open, type Store, scache } from '../../src/index.js'
import { codeOf, eventually, failure, times } from '../../src/testing/harness.js'
import { counter, manual } from '../../src/testing/memoize-probes.js'

const name = 'fn'
const never = () => new Promise(() => {})
let store: Store
let time = 0
let errors = []
beforeEach(async () => {
  time = 0
  errors = []
  store = await open('memory:', { clock: () => time, onError: (error) => errors.push(error) })
})
afterEach(() => store.close())

/** Like `fetch`: rejects when its signal aborts. */
function abortable(signalOf = (_, options) => options.signal) {
  const runs = []
  const fn = (...args) =>
    new Promise((resolve, reject) => {
      const signal = signalOf(...args)
      signal.addEventListener('abort', () => reject(signal.reason))
      runs.push({ resolve, signal })
    })
  return { fn, runs }
}

describe('signals', () => {
  const places = {
    'an option': [(signal) => ({ signal }), (_, it) => it.signal],
    'an argument': [(signal) => signal, (_, it) => it],
    'a nested option': [(signal) => ({ request: { signal } }), (_, it) => it.request.signal],
  }
  const cases = Object.keys(places).flatMap((place) =>
    [{}, { key: (id) => id }, { lock: true }].map((options) => [place, options]),
  )

  test.each(cases)('as %s, with %o: each caller aborts alone', async (place, options) => {
    const [pass, signalOf] = places[place]
    const { fn, runs } = abortable(signalOf)
    const get = store.memoize(fn, { name, ...options })
    const [a, b] = times(2, () => new AbortController())
    const [first, second] = [get(1, pass(a.signal)), get(1, pass(b.signal))]
    await eventually(() => runs.length === 1)
    a.abort('left')
    expect([await failure(first), runs[0].signal.aborted]).toEqual(['left', false])
    runs[0].resolve('result')
    expect([await second, await get(1, pass(new AbortController().signal))]).toEqual([
      'result',
      'result',
    ])
    expect(runs.length).toBe(1)
  })

  test('the run is aborted when all have, and a call that follows at once starts anew', async () => {
    const { fn, runs } = abortable()
    const get = store.memoize(fn, { name })
    const [a, b, c] = times(3, () => new AbortController())
    const failures = [a, b].map(({ signal }) => failure(get(1, { signal })))
    a.abort('a')
    b.abort('b')
    const next = get(1, { signal: c.signal })
    expect([await Promise.all(failures), runs[0].signal.aborted]).toEqual([['a', 'b'], true])
    runs[1].resolve('result')
    expect(await next).toBe('result')
  })

  test('what an aborted run returns is not stored', async () => {
    const { fn, runs } = manual()
    const get = store.memoize(fn, { name })
    const controller = new AbortController()
    const call = failure(get(controller.signal))
    controller.abort()
    runs[0].resolve('partial')
    await call
    await store.flush()
    expect(await get.has()).toBe(false)
  })

  test('a caller without a signal keeps the run alive', async () => {
    const { fn, runs } = abortable()
    const get = store.memoize(fn, { name })
    const controller = new AbortController()
    const [first, second] = [failure(get(1, { signal: controller.signal })), get(1, {})]
    controller.abort()
    runs[0].resolve('result')
    expect([(await first).name, await second]).toEqual(['AbortError', 'result'])
  })

  test('an aborted caller starts no run, and gets no stale result', async () => {
    const get = store.memoize(counter(), { name, ttl: 10, staleIfError: 100 })
    await get({})
    time = 10
    expect(await failure(get({ signal: AbortSignal.abort('gone') }))).toBe('gone')
    expect(await get({})).toBe(2)
  })

  test('a refresh in the background outlives the signal of the call that set it off', async () => {
    const { fn, runs } = abortable()
    const options = { name, ttl: 10, staleWhileRevalidate: 100 }
    await store.memoize(() => 'old', options)(1, {})
    time = 10
    const controller = new AbortController()
    const get = store.memoize(fn, options)
    expect(await get(1, { signal: controller.signal })).toBe('old')
    controller.abort()
    await eventually(() => runs.length === 1)
    runs[0].resolve('new')
    await eventually(async () => (await get.peek(1, {})) === 'new')
  })

  test('with getOrSet, a signal in one caller’s closure fails no other', async () => {
    const { fn, runs } = abortable((signal) => signal)
    const controllers = times(3, () => new AbortController())
    const calls = controllers.map(({ signal }) => store.getOrSet('key', () => fn(signal)))
    controllers[0].abort()
    expect((await failure(calls[0])).name).toBe('AbortError')
    await eventually(() => runs.length === 2)
    runs[1].resolve('result')
    expect([await calls[1], await calls[2], runs.length]).toEqual(['result', 'result', 2])
  })
})

describe('timeout', () => {
  test.each([{}, { lock: true }])('gives a run up, with %o', async (options) => {
    const { fn, run } = manual()
    const get = store.memoize(fn, { name, timeout: 20, ...options })
    expect(await Promise.all(times(3, () => codeOf(get())))).toEqual(times(3, () => 'TIMEOUT'))
    expect(await store.memoize(() => 'new', { name, ...options })()).toBe('new')
    ;(await run(1)).resolve('late')
    await store.flush()
    expect(await get()).toBe('new')
  })

  test('aborts the signal that the function got', async () => {
    const { fn, runs } = abortable()
    const { signal } = new AbortController()
    expect(await codeOf(store.memoize(fn, { name, timeout: 5 })(1, { signal }))).toBe('TIMEOUT')
    expect([runs[0].signal.reason.code, signal.aborted]).toEqual(['TIMEOUT', false])
  })

  test('serves the stale result where that is allowed', async () => {
    const options = { ttl: 10, staleIfError: 100, timeout: 5 }
    await store.getOrSet('key', () => 'old', options)
    time = 10
    expect(await store.getOrSet('key', never, options)).toBe('old')
    expect(errors.map(({ code }) => code)).toEqual(['TIMEOUT'])
  })

  test('ends the wait for a run that has no timeout of its own', async () => {
    store.getOrSet('key', never)
    expect(await codeOf(store.getOrSet('key', never, { timeout: 5 }))).toBe('TIMEOUT')
    expect(await store.getOrSet('key', () => 'new')).toBe('new')
  })

  test('covers the callbacks, bypass and an index', async () => {
    expect(await codeOf(store.getOrSet('key', () => 1, { timeout: 5, ttl: never }))).toBe('TIMEOUT')
    expect(await codeOf(store.memoize(never, { timeout: 5 }).bypass())).toBe('TIMEOUT')
    expect(await codeOf(new Index(store, 'index').memoize(never, { timeout: 5 })())).toBe('TIMEOUT')
    expect(await codeOf(() => store.memoize(never, { timeout: 0 }))).toBe('INVALID_ARGUMENT')
  })

  test('lock.timeout ends the wait for a run in this process, and the waiters share the next', async () => {
    const { fn, run, runs } = manual()
    const get = store.memoize(fn, { name, lock: { timeout: 20 } })
    get()
    await run(1)
    const waiting = times(3, () => get())
    ;(await run(2)).resolve('second')
    expect([await Promise.all(waiting), runs.length]).toEqual([times(3, () => 'second'), 2])
  })
})

describe('async callbacks', () => {
  test('are awaited', async () => {
    const get = store.memoize(counter(), {
      name,
      key: async (id) => id,
      ttl: async (run) => run * 100,
      tags: async (_, id) => [`id ${id}`],
      shouldCache: async (run) => run > 1,
    })
    expect([await get('a', 1), await get('a', 2), await get('a', 3)]).toEqual([1, 2, 2])
    const [key] = await store.keys()
    expect(await store.entry(key)).toMatchObject({ expiresAt: 200, tags: ['id a'] })
    expect([await get.invalidate('a'), await get.has('a')]).toEqual([true, false])
    await store.memoize(counter(), { cacheKey: async () => 'whole' })()
    await store.getOrSet('bad', () => ({ ok: false }), { shouldCache: async ({ ok }) => ok })
    expect(await store.keys()).toEqual(['whole'])
  })

  test('an eviction while tags is awaited keeps the result out', async () => {
    await store.getOrSet('key', () => 1, { tags: () => store.evict('tag').then(() => ['tag']) })
    expect(await store.has('key')).toBe(false)
  })

  test.each(['key', 'cacheKey', 'ttl', 'tags', 'shouldCache'])(
    '%s is refused by name where the caller cannot wait',
    async (option) => {
      const options = { name, [option]: () => Promise.reject(new Error('unheard')) }
      expect(store.sync.memoize(() => 1, options)).toThrow(
        `The ${option} option returned a promise`,
      )
    },
  )

  test('key() and observe() refuse an async key', () => {
    const get = store.memoize(counter(), { name, key: async () => 1 })
    expect(() => get.key()).toThrow('returned a promise')
    expect(() => get.observe()).toThrow('returned a promise')
  })

  test('scache awaits them for a function that returns a promise', async () => {
    const run = vi.fn(() => Promise.resolve(1))
    const get = scache({ store, name, key: async () => 1, ttl: () => Promise.resolve(5) })(run)
    expect([await get(1), await get(2), run.mock.calls.length]).toEqual([1, 1, 1])
  })
})
