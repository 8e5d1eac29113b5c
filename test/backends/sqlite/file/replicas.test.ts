/** A store keeps its connection when another one makes a checkpoint. */
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { open } from '../../../../src/index.js'
import { contents, editOutside, integrityOf, opened, storePaths } from '../support/files.js'

const newPath = storePaths()

const step = fc.record({
  store: fc.nat(2),
  call: fc.constantFrom('set', 'set', 'set', 'delete', 'compact', 'compare'),
  key: fc.constantFrom('a', 'b', 'c', 'd'),
  // The sizes of a buffered row, a row with overflow pages, and a commit that skips the log.
  size: fc.constantFrom(10, 10, 30_000, 400_000, 1_100_000),
})

test("stores agree with a map through one another's writes and checkpoints", async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 25 }), async (steps) => {
    const path = newPath()
    const stores = await Promise.all([0, 1, 2].map(() => open(path, { onCorrupt: 'throw' })))
    const model = new Map()
    for (const [index, { store: which, call, key, size }] of steps.entries()) {
      const store = stores[which]
      if (call === 'set') await store.set(key, model.set(key, `${index}`.padEnd(size)).get(key))
      if (call === 'delete') expect(await store.delete(key)).toBe(model.delete(key))
      if (call === 'compact') await store.compact()
      expect((await store.get(key)) === model.get(key)).toBe(true)
      if (call === 'compare') expect(await store.keys()).toEqual([...model.keys()].sort())
    }
    expect(await stores[0].check()).toEqual([])
    for (const store of stores) await store.close()
    expect(await integrityOf(path)).toBe('ok')
  })
  await fc.assert(property, { seed: 11, numRuns: 5 })
})

test('a store follows a change of schema by another tool', async () => {
  const path = newPath()
  const store = await opened(path)
  await store.set('old', 1)
  await store.compact()
  await editOutside(path, 'CREATE TABLE notes (text); INSERT INTO notes VALUES (1)')
  await store.set('new', 2)
  await store.compact()
  expect([await contents(store), store.errors]).toEqual([{ old: 1, new: 2 }, []])
  expect(await integrityOf(path)).toBe('ok')
})
