import { derived, get } from 'svelte/store'
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { CacheError, createStore, Index, open, type Store, scache } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'
import { eventually } from '../../src/testing/harness.js'
import { counter, manual } from '../../src/testing/memoize-probes.js'

const name = 'fn'
const state = (value, rest) => ({ value, error: undefined, loading: false, stale: false, ...rest })
const pending = state(undefined, { loading: true })

let store: Store
let time = 0
beforeEach(async () => {
  time = 0
  store = await open('memory:', { clock: () => time })
})
afterEach(() => store.close())

/** Records the snapshots. `reaches` waits until the last has the given properties. */
function record({ subscribe }) {
  const seen = []
  const stop = subscribe((snapshot) => seen.push(snapshot))
  onTestFinished(stop)
  const reaches = (wanted) =>
    vi.waitFor(() => expect(seen.at(-1)).toMatchObject(wanted), { timeout: 30_000, interval: 5 })
  return { seen, stop, reaches }
}

describe('store.observe', () => {
  test('calls the listener at once, and then only for changes', async () => {
    await store.set('key', { n: 1 })
    const live = store.observe('key')
    const { seen, reaches } = record(live)
    expect(seen).toEqual([pending])
    await reaches(state({ n: 1 }))
    expect(live.getSnapshot()).toBe(seen[1])
    await store.set('key', { n: 1 })
    await store.set('other', 1)
    await store.evict('tag')
    await store.transact((tx) => tx.set('key', { n: 2 }))
    await reaches(state({ n: 2 }))
    expect(seen).toEqual([pending, state({ n: 1 }), state({ n: 2 })])
  })

  test('subscribers share one observable, and each leaves alone', async () => {
    const [first, second] = [store.observe('key'), store.observe('key')].map(record)
    expect(store.observe('key')).toBe(store.observe('key'))
    await first.reaches(state(undefined))
    first.stop()
    first.stop()
    await store.set('key', 1)
    await second.reaches(state(1))
    expect(first.seen).toEqual([pending, state(undefined)])
  })

  test('catches up when it is subscribed to again', async () => {
    const live = store.observe('key')
    const first = record(live)
    await first.reaches(state(undefined))
    first.stop()
    await store.set('key', 1)
    await record(live).reaches(state(1))
  })

  test('loses the value when it expires', async () => {
    await store.set('key', 1, { ttl: 10 })
    const { reaches } = record(store.observe('key'))
    await reaches(state(1))
    time = 10
    await reaches(state(undefined))
  })

  test('shows a value that fails the schema as an error, until it is replaced', async () => {
    const numbers = store.collection('numbers', { schema: Number, prefix: 'p' })
    await numbers.set('key', 1)
    const { reaches } = record(numbers.observe('key'))
    await reaches(state(1))
    await numbers.set('key', 'text')
    await reaches({ value: 1, stale: true, error: { code: 'VALIDATION' } })
    await numbers.set('key', 2)
    await reaches(state(2))
  })

  test('is a Svelte store', async () => {
    await store.set('key', 2)
    const doubled = derived(store.observe('key'), ({ value = 0 }) => value * 2)
    const seen = []
    onTestFinished(doubled.subscribe((value) => seen.push(value)))
    await eventually(() => seen.length === 2)
    expect([seen, get(store.observe('key'))]).toEqual([[0, 4], state(2)])
  })

  test('opens a store from createStore', async () => {
    const lazy = createStore('memory:')
    onTestFinished(() => lazy.close())
    const { reaches } = record(lazy.observe('key'))
    await reaches(state(undefined))
    await lazy.set('key', 1)
    await reaches(state(1))
  })
})

describe('memoized.observe', () => {
  test('loads once subscribed to, and keeps the old value while it loads again', async () => {
    const { fn, run, runs } = manual()
    const memoized = store.memoize(fn, { name })
    // Svelte renders on a server this way.
    expect(get(memoized.observe(1))).toEqual(pending)
    await store.flush()
    expect(runs.length).toBe(0)
    const { seen, reaches } = record(memoized.observe(1))
    ;(await run(1)).resolve({ n: 1 })
    await reaches(state({ n: 1 }))
    await memoized.invalidate(1)
    ;(await run(2)).resolve({ n: 2 })
    await reaches(state({ n: 2 }))
    const reloading = state({ n: 1 }, { loading: true, stale: true })
    expect(seen).toEqual([pending, state({ n: 1 }), reloading, state({ n: 2 })])
    expect([runs.length, seen[1].value === seen[2].value]).toEqual([2, true])
  })

  test('shows a stored result without a run, and follows refresh', async () => {
    const memoized = store.memoize(counter(), { name })
    await memoized()
    const { seen, reaches } = record(memoized.observe())
    await reaches(state(1))
    await memoized.refresh()
    await reaches(state(2))
    expect([seen.length, memoized.stats().hits]).toEqual([3, 1])
  })

  test.each([
    ['invalidate', (memoized) => memoized.invalidate()],
    ['a tag that depends on the result', () => store.evict('tag')],
  ])('never shows a result that %s made out of date on its way', async (_, invalidate) => {
    const { fn, run } = manual()
    const memoized = store.memoize(fn, { name, tags: () => ['tag'] })
    const { seen, reaches } = record(memoized.observe())
    const first = await run(1)
    await invalidate(memoized)
    first.resolve('old')
    ;(await run(2)).resolve('new')
    await reaches(state('new'))
    expect(seen).toEqual([pending, state('new')])
  })

  test('shows a failure beside the old value, and recovers when invalidated', async () => {
    const { fn, run } = manual()
    const memoized = store.memoize(fn, { name })
    const { reaches } = record(memoized.observe())
    ;(await run(1)).resolve('old')
    await reaches(state('old'))
    await memoized.invalidate()
    const error = new Error('down')
    ;(await run(2)).reject(error)
    await reaches(state('old', { error, stale: true }))
    await memoized.invalidate()
    ;(await run(3)).resolve('new')
    await reaches(state('new'))
  })

  test('an expired result is marked stale, and a new subscriber renews it', async () => {
    const memoized = store.memoize(counter(), { name, ttl: 10 })
    const { reaches } = record(memoized.observe())
    await reaches(state(1))
    time = 10
    await reaches(state(1, { stale: true }))
    await record(memoized.observe()).reaches(state(2))
  })

  test.each([
    ['staleWhileRevalidate', state('old', { loading: true, stale: true })],
    ['staleIfError', pending],
  ])('honours %s', async (option, meanwhile) => {
    const options = { name, ttl: 10, [option]: 100 }
    await store.memoize(() => 'old', options)()
    time = 10
    const { fn, run } = manual()
    const { seen, reaches } = record(store.memoize(fn, options).observe())
    const failing = await run(1)
    expect(seen.at(-1)).toEqual(meanwhile)
    const error = new Error('down')
    failing.reject(error)
    await reaches(state('old', { stale: true, ...(meanwhile.stale && { error }) }))
  })

  test('a result that is not stored is shown, and loaded only when invalidated', async () => {
    const memoized = store.memoize(counter(), { name, ttl: 0 })
    const { reaches } = record(memoized.observe())
    await reaches(state(1))
    await store.evict('other')
    await memoized.clear()
    await reaches(state(2))
  })

  test('two results that evict each other do not reload for ever', async () => {
    const memoized = store.collection('small', { maxEntries: 1 }).memoize(counter(), { name })
    const first = record(memoized.observe('a'))
    await first.reaches(state(1))
    await record(memoized.observe('b')).reaches(state(2))
    await first.reaches(state(1, { stale: true }))
  })

  test('a function that invalidates itself leaves the thread free', async () => {
    const run = vi.fn(() => store.clear())
    const { stop } = record(store.memoize(run, { name }).observe())
    await eventually(() => run.mock.calls.length > 4)
    stop()
    expect(run.mock.calls.length).toBeLessThan(50)
  })

  test('loads again with the latest arguments that have its key', async () => {
    const memoized = store.memoize((_, token) => token, { name, key: (id) => id })
    const { reaches } = record(memoized.observe(1, 'first'))
    await reaches(state('first'))
    memoized.observe(1, 'renewed')
    await memoized.invalidate(1)
    await reaches(state('renewed'))
  })

  test.each([
    ['sync.memoize', (fn) => store.sync.memoize(fn, { name })],
    ['an index', (fn) => new Index(store, 'index').memoize(fn, { name })],
    ['scache', (fn) => scache({ store: Promise.resolve(store), name })(async () => fn())],
  ])('works with %s', async (_, memoize) => {
    let runs = 0
    const memoized = memoize(() => ++runs)
    const { reaches } = record(memoized.observe())
    await reaches(state(1))
    await memoized.invalidate()
    await reaches(state(2))
  })

  test('still loads if the store is closed, or cannot be opened', async () => {
    const memoized = store.memoize(counter(), { name })
    await store.close()
    await record(memoized.observe()).reaches(state(1))
    await record(store.observe('key')).reaches({ loading: false, error: { code: 'CLOSED' } })
    const broken = createStore('unknown-scheme://x', { onError() {} })
    onTestFinished(() => broken.close())
    await record(broken.memoize(counter(), { name }).observe()).reaches(state(1))
  })
})

test('a backend that cannot watch is polled, also after it has failed', async () => {
  const real = contextOf(store).backend
  let down = true
  const polled = await open({
    name: 'polled',
    capabilities: ['storage'],
    get: (...args) => (down ? Promise.reject(new CacheError('IO', 'down')) : real.get(...args)),
    scan: (scan) => real.scan(scan),
    commit: (batch) => real.commit(batch),
    close() {},
  })
  onTestFinished(() => polled.close())
  const entry = record(polled.observe('key'))
  await entry.reaches({ error: { code: 'IO' } })
  down = false
  const memoized = polled.memoize(counter(), { name })
  const call = record(memoized.observe())
  await call.reaches(state(1))
  await Promise.all([store.set('key', 1), store.delete(memoized.key())])
  await Promise.all([entry.reaches(state(1)), call.reaches(state(2))])
})
