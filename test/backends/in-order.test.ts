import { expect, it } from 'vitest'
import { bindBackend } from '../../src/backends/bind.js'
import { inOrder } from '../../src/backends/in-order.js'
import { open } from '../../src/index.js'
import { backendOf } from './servers/stores.js'

/** A store whose removals of many keys do not start until `proceed` is called. */
async function slowToPurge() {
  const backend = bindBackend(backendOf(await open('memory:')))
  let proceed = () => {}
  const allowed = new Promise((resolve) => {
    proceed = resolve
  })
  const purge = (query) => allowed.then(() => backend.purge(query))
  const store = await open(inOrder({ ...backend, purge }))
  await store.set('tagged', 1, { tags: ['tag'] })
  await store.set('plain', 2)
  return { store, proceed }
}

it('a read does not wait for a purge, and misses what that will remove', async () => {
  const { store, proceed } = await slowToPurge()
  const evicting = store.evict('tag')
  expect([await store.get('plain'), await store.has('tagged')]).toEqual([2, false])
  const clearing = store.clear()
  expect(await store.getMany(['plain', 'tagged'])).toEqual(new Map())
  proceed()
  expect([await evicting, await clearing]).toEqual([1, 1])
})

it('a write waits only for a purge that could remove it', async () => {
  const { store, proceed } = await slowToPurge()
  store.deleteWhere({ prefix: 't' })
  await store.set('plain', 3)
  store.set('tagged', 4)
  const reading = store.get('tagged')
  proceed()
  expect(await reading).toBe(4)
})

it('a purge waits for the reads that were made before it', async () => {
  const backend = bindBackend(backendOf(await open('memory:')))
  const get = (...address) => new Promise(setImmediate).then(() => backend.get(...address))
  const store = await open(inOrder({ ...backend, get }))
  await store.set('key', 1)
  expect(await Promise.all([store.get('key'), store.clear()])).toEqual([1, 1])
})
