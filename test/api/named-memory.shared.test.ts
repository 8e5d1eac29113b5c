import { expect, test, vi } from 'vitest'
import { open } from '../../src/index.js'

const fresh = () => `memory:${crypto.randomUUID()}`

test('all who open a name share one store, which outlives them', async () => {
  const location = fresh()
  const [a, b] = await Promise.all([open(location), open(location)])
  a.sync.set('key', 1)
  await a.close()
  expect(await b.incr('key')).toBe(2)
  await b.close()
  expect(await (await open(location)).get('key')).toBe(2)
})

test('other names, and memory: with no name, are other stores', async () => {
  await (await open(fresh())).set('key', 1)
  await (await open('memory:')).set('key', 1)
  expect(await (await open(fresh())).has('key')).toBe(false)
  expect(await (await open('memory:')).has('key')).toBe(false)
})

test('each opener has its own options', async () => {
  const location = fresh()
  const reader = await open(`${location}?readOnly`)
  await (await open(location)).set('key', 1)
  expect(await reader.get('key')).toBe(1)
  await expect(reader.set('key', 2)).rejects.toMatchObject({ code: 'UNSUPPORTED' })
})

test('a change is local only to the opener that made it', async () => {
  const location = fresh()
  const [a, b] = [await open(location), await open(location)]
  const heard = []
  a.watch({}, ({ key, local }) => heard.push([key, local]))
  await a.set('mine', 1)
  await b.set('theirs', 1)
  a.sync.set('mine too', 1)
  await vi.waitFor(() => expect(heard).toHaveLength(3))
  expect(Object.fromEntries(heard)).toEqual({ mine: true, theirs: false, 'mine too': true })
})

test("one opener's invalidation keeps another's running load from being stored", async () => {
  const location = fresh()
  const [a, b] = [await open(location), await open(location)]
  expect(await a.getOrSet('key', () => b.delete('key').then(() => 'old'))).toBe('old')
  expect(await a.has('key')).toBe(false)
})

test('transactions of several openers lose no update', async () => {
  const location = fresh()
  const stores = await Promise.all([1, 2, 3].map(() => open(location)))
  const add = (store) => store.transact(async (tx) => tx.set('n', ((await tx.get('n')) ?? 0) + 1))
  await Promise.all(stores.flatMap((store) => Array.from({ length: 20 }, () => add(store))))
  expect(await stores[0].get('n')).toBe(60)
})
