import { expect, onTestFinished, test } from 'vitest'
import { CacheError, open } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'
import { counter } from '../../src/testing/memoize-probes.js'

/** A store over real SQLite whose `failing` methods reject. */
async function unreliable(failing) {
  const inner = await open('memory:')
  const real = contextOf(inner).backend
  const backend = { name: 'unreliable', capabilities: ['storage', 'atomic'] }
  for (const method of ['get', 'scan', 'commit', 'close']) {
    backend[method] = (...args) =>
      failing.includes(method)
        ? Promise.reject(new CacheError('UNAVAILABLE', 'down'))
        : real[method](...args)
  }
  const codes = []
  const store = await open(backend, { onError: ({ code }) => codes.push(code) })
  onTestFinished(() => store.close())
  return { store, codes }
}

const failures = [['get'], ['commit'], ['get', 'commit']]
const settings = [{}, { lock: true }, { conditionalKey: 'on' }, { staleIfError: '1h' }]

test.each(failures.flatMap((failing) => settings.map((options) => [failing, options])))(
  'the function still answers if the store fails at %j, with %j',
  async (failing, options) => {
    const { store, codes } = await unreliable(failing)
    const fn = store.memoize(counter(), { name: 'fn', ...options })
    expect([await fn(), await fn(), await fn.refresh()]).toEqual([1, 2, 3])
    expect(new Set(codes)).toEqual(new Set(['UNAVAILABLE']))
  },
)

test('caching resumes when the store is back, and an invalidation that fails says so', async () => {
  const failing = ['get', 'commit']
  const { store } = await unreliable(failing)
  const fn = store.memoize(counter(), { name: 'fn' })
  await fn()
  await expect(fn.invalidate()).rejects.toMatchObject({ code: 'UNAVAILABLE' })
  failing.length = 0
  expect([await fn(), await fn()]).toEqual([2, 2])
})

test('a function outlives its store', async () => {
  const { store, codes } = await unreliable([])
  const fn = store.memoize(counter(), { name: 'fn', lock: true })
  await fn()
  await store.close()
  expect(await fn()).toBe(2)
  expect(new Set(codes)).toEqual(new Set(['CLOSED']))
})

test('on null:, the function runs every time', async () => {
  const store = await open('null:')
  const fn = store.memoize(counter(), { name: 'fn', lock: true })
  expect([await fn(), await fn()]).toEqual([1, 2])
  await store.close()
})
