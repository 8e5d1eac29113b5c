import { expect, it } from 'vitest'
import { nullBackend } from '../../src/backends/null.js'
import { open } from '../../src/index.js'
import { codeOf } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'

runSuite('null:', nullBackend().capabilities, () => 'null:')

it('answers every call as an empty store would', async () => {
  const store = await open('null:?maxEntries=1')
  await store.setMany({ a: 1, b: 2 }, { tags: ['tag'] })
  store.sync.set('a', 1)
  expect([await store.add('a', 1), await store.add('a', 1)]).toEqual([true, true])
  expect([await store.incr('n'), await store.incr('n')]).toEqual([1, 1])
  expect([await store.get('a', { default: 0 }), store.sync.has('a')]).toEqual([0, false])
  expect([await store.keys(), await store.collections()]).toEqual([[], []])
  expect([await store.evict('tag'), await store.clear(), await store.cull()]).toEqual([0, 0, 0])
  expect(await store.transact((tx) => tx.touch('a'))).toBe(false)
  expect(await store.stats()).toMatchObject({ hits: 0, misses: 1, entries: 0, bytes: 0 })
  await store.close()
})

it('runs a memoized function every time', async () => {
  const store = await open('null:')
  let runs = 0
  const count = store.memoize(() => ++runs, { name: 'count' })
  expect([await count(), await count()]).toEqual([1, 2])
  await store.close()
})

it('still refuses what a real store would', async () => {
  const store = await open('null:')
  expect(await codeOf(store.set('key', () => {}))).toBe('UNSERIALIZABLE')
  expect(await codeOf(store.set('key', 1, { ttl: '60' }))).toBe('INVALID_ARGUMENT')
  await store.close()
})
