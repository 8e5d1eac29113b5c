import fc from 'fast-check'
import { expect, test } from 'vitest'
import { open } from '../../../src/index.js'
import { opened, storePaths } from './support/files.js'
import { range } from './support/scale.js'

const newPath = storePaths()

const key = fc.constantFrom('a', 'ab', 'b', 'c', 'd')
const tag = fc.constantFrom('x', 'y')
/** Small text waits in the write buffer. Large text and bytes go past it. */
const value = fc.oneof(
  { weight: 4, arbitrary: fc.nat() },
  fc.constantFrom('x'.repeat(20_000), Uint8Array.of(1, 2)),
)
const call = (name, ...args) => fc.tuple(fc.constant(name), ...args)
const options = fc.record({ ttl: fc.constantFrom(10, 30, null), tags: fc.uniqueArray(tag) })
const anyCall = fc.oneof(
  { weight: 6, arbitrary: call('set', key, value, options) },
  { weight: 3, arbitrary: call('get', key) },
  { weight: 2, arbitrary: call('delete', key) },
  call('has', key),
  call('flood'),
  call('wait'),
  call('keys'),
  call('count'),
  call('evict', tag),
  call('compact'),
)

/** The same calls on a Map. */
function plainCache(clock) {
  const entries = new Map()
  const live = () => [...entries].filter(([, entry]) => entry.until > clock.now)
  const find = (key) => new Map(live()).get(key)
  return {
    set: (key, value, { ttl, tags }) =>
      void entries.set(key, { value, tags, until: clock.now + (ttl ?? Infinity) }),
    get: (key) => find(key)?.value,
    has: (key) => find(key) !== undefined,
    delete: (key) => [find(key) !== undefined, entries.delete(key)][0],
    keys: () =>
      live()
        .map(([key]) => key)
        .sort(),
    count: () => live().length,
    evict: (tag) =>
      live().filter(([key, it]) => it.tags.includes(tag) && entries.delete(key)).length,
    compact() {},
  }
}

test('two stores on one file answer as a Map does, whatever waits in their write buffers', async () => {
  const steps = fc.array(fc.tuple(fc.nat(1), anyCall), { minLength: 15, maxLength: 60 })
  const property = fc.asyncProperty(steps, async (steps) => {
    const path = newPath()
    const clock = { now: 1e12 }
    const settings = { clock: () => clock.now, onCorrupt: 'throw' }
    const stores = [await open(path, settings), await open(path, settings)]
    const model = plainCache(clock)
    for (const [who, [name, ...args]] of steps) {
      const store = stores[who]
      if (name === 'wait') clock.now += 12
      else if (name === 'flood') {
        await store.collection('other').setMany(range(130).map((it) => [`${who}:${it}`, it]))
      } else expect(await store[name](...args), name).toEqual(model[name](...args))
    }
    for (const store of stores) {
      expect([await store.keys(), await store.check()]).toEqual([model.keys(), []])
      await store.close()
    }
  })
  await fc.assert(property, { seed: 8, numRuns: 60 })
})

test('entries that were written without limits count once a store has them', async () => {
  const path = newPath()
  const [free, limited] = [await opened(path), await opened(path, { maxEntries: 3 })]
  for (const name of ['a', 'b', 'c', 'd']) await free.set(name, 1)
  await limited.set('e', 1)
  expect([await free.keys(), await limited.keys()]).toEqual([
    ['c', 'd', 'e'],
    ['c', 'd', 'e'],
  ])
})

test('entries that were written without limits are evicted in the order of their first writes', async () => {
  const path = newPath()
  const free = await opened(path)
  for (const name of ['c', 'a', 'b']) await free.set(name, 1)
  await free.delete('c')
  await free.set('c', 2)
  await (await opened(path, { maxEntries: 3, eviction: 'fifo' })).set('d', 1)
  expect(await free.keys()).toEqual(['b', 'c', 'd'])
})

test('more writes than the buffer holds are all there, for their writer and for a reader', async () => {
  const path = newPath()
  const [writer, reader] = [await opened(path), await opened(path)]
  await writer.setMany(range(500).map((it) => [`k${it}`, it]))
  await writer.setMany({ k0: 'again', k499: 'again' })
  await writer.delete('k1')
  for (const store of [reader, writer]) {
    const values = await store.getMany(['k0', 'k1', 'k2', 'k499'])
    expect([[...values.values()], await store.count()]).toEqual([['again', 2, 'again'], 499])
  }
})
