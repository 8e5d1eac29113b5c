import { afterEach, beforeEach, expect, test } from 'vitest'
import { createStore, open, type Store, scache } from '../../src/index.js'
import { eventually } from '../../src/testing/harness.js'
import { counter } from '../../src/testing/memoize-probes.js'

let store: Store
let time = 0
beforeEach(async () => {
  time = 0
  store = await open('memory:', { clock: () => time })
})
afterEach(() => store.close())

test('a sync function stays sync, also while it is refreshed in the background', async () => {
  let runs = 0
  const fn = scache({ store, name: 'fn', ttl: 10, staleWhileRevalidate: 10 })(() => ++runs)
  expect([fn(), fn()]).toEqual([1, 1])
  time = 10
  expect(fn()).toBe(1)
  time = 20
  expect(fn()).toBe(2)
  await eventually(() => runs === 3)
})

test('a function that returns a promise returns one on a hit too, and shares its runs', async () => {
  const next = counter()
  const make = () => scache({ store, name: 'fn' })(() => next())
  const fn = make()
  expect(await Promise.all([fn(), fn()])).toEqual([1, 1])
  await expect(make()()).resolves.toBe(1)
})

test('the store may still be opening, for async functions', async () => {
  const opening = Promise.resolve(store)
  const fn = scache({ store: opening, lock: true })(function double(n) {
    return Promise.resolve(n * 2)
  })
  expect([await fn(2), await store.get(fn.key(2)), fn.name, fn.length]).toEqual([4, 4, 'double', 1])
  await expect(scache({ store: opening, name: 'sync' })(() => 1)()).rejects.toThrow('synchronous')
})

test('a sync function cannot have a lock', async () => {
  await expect(scache({ store, name: 'fn', lock: true })(() => 1)()).rejects.toThrow('lock')
})

test('only methods can be decorated', () => {
  const decorate = scache({ store })
  expect(() => decorate({}, 'property')).toThrow('methods only')
  expect(() => decorate({}, 'getter', { get() {} })).toThrow('methods only')
  expect(() => decorate(class Api {})).toThrow('methods only')
  expect(() => decorate(class Api {}, { kind: 'class' })).toThrow('methods only')
})

test('on a store from createStore, a sync function works once the store is ready', async () => {
  const lazy = createStore('memory:')
  const double = scache({ store: lazy, name: 'double' })((n) => n * 2)
  const promising = () => scache({ store: lazy, name: 'promising' })(() => Promise.resolve(1))
  const early = promising()
  await expect(double(1)).rejects.toThrow('store.ready()')
  expect(await early()).toBe(1)
  await lazy.ready()
  expect([double(1), double.has(1)]).toEqual([2, true])
  await expect(promising()()).resolves.toBe(1)
  await lazy.close()
})
