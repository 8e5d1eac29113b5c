import { expect, test } from 'vitest'
import { openStore, tamper } from './database.js'

const ENTRIES = Array.from({ length: 200 }, (_, index) => [`key ${100 + index}`, 'x'.repeat(500)])

test.each([
  ['a wrong number in its header', 0, (page) => page.set([0, 1], 52)],
  ['no root of its keys', 5, (page) => page.fill(0xee)],
])('with fix, a database with %s keeps every entry', async (_, index, harm) => {
  const { store: first, name } = await openStore()
  await first.setMany(ENTRIES)
  await first.close()
  await tamper(name, (objects, { segments }) => {
    for (const { key, value } of segments) {
      const position = value.indexes.indexOf(index)
      if (position >= 0) harm(new Uint8Array(value.bytes, position * 4096, 4096))
      objects.put(value, key)
    }
  })
  const { store } = await openStore(name)
  expect(await store.check({ fix: true })).not.toEqual([])
  const again = await openStore(name)
  expect([await again.store.entries(), await again.store.check()]).toEqual([ENTRIES, []])
  expect(again.errors).toEqual([])
})

test('with fix, a store that has lost a record keeps the other entries', async () => {
  const { store: first, name } = await openStore()
  for (const key of ['a', 'b', 'c']) await first.set(key, 1)
  await tamper(name, (objects, { records }) => objects.delete(records[1].key))
  const { store, errors } = await openStore(name)
  expect([errors, await store.keys()]).toEqual([['CORRUPT'], []])
  await store.check({ fix: true })
  expect(await (await openStore(name)).store.keys()).toEqual(['a', 'c'])
})
