import fs from 'node:fs'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { decodeRecord } from '../../../src/backends/sqlite/mutation.js'
import { Deque, Index } from '../../../src/index.js'
import * as made from '../../fixtures/format-1/contents.js'
import {
  contents,
  copyStore,
  framesOf,
  integrityOf,
  isInCheckpoint,
  opened,
  storePaths,
} from './support/files.js'

const newPath = storePaths()
const fixture = (name) => fileURLToPath(new URL(`../../fixtures/format-1/${name}`, import.meta.url))
const options = { clock: () => made.NOW, onCorrupt: 'throw' }

async function expectEverything(store) {
  expect(await store.check()).toEqual([])
  expect(await contents(store)).toEqual({ kept: 1, replaced: 'new' })
  expect(await store.entry('replaced')).toMatchObject({
    expiresAt: made.NOW + 3_600_000,
    storedAt: made.NOW,
    tags: ['a', 'b'],
  })
  for (const name of ['checkpointed', 'logged']) {
    const entries = await store.collection(name, { codec: made.types }).entries({ tag: name })
    expect(Object.fromEntries(entries)).toStrictEqual(made.values())
  }

  const other = (settings) => store.collection('other', settings)
  expect(await other({ prefix: 'a:b', version: 3 }).get('scoped')).toBe(1)
  expect(await other({ codec: made.serializer }).get('serialized')).toBe('text')
  const area = other({}).memoize(() => 'not stored', made.memoized)
  expect(await area.detailed(...made.argumentsOfMemoized)).toMatchObject({
    value: 6,
    status: 'hit',
  })
  expect(await new Deque(store, 'queue').toArray()).toEqual(['first', 'second'])
  expect(await new Index(store, 'index').entries()).toEqual([['key', 'value']])

  // The last read of `read` is on record, so it is `newest` that has to make room.
  const limited = store.collection('limited', { maxEntries: 2 })
  expect(await limited.keys()).toEqual(['newest', 'read'])
  await limited.set('added', 4)
  expect(await limited.keys()).toEqual(['added', 'read'])
}

test('the fixtures hold every kind of mutation and value, and an unfinished checkpoint', () => {
  const mutations = framesOf(fixture('cache.db')).flatMap(({ payload }) => decodeRecord(payload))
  const formats = mutations.flatMap(({ entry }) => entry?.format ?? [])
  expect(new Set(mutations.map(({ type }) => type))).toEqual(
    new Set(['put', 'delete', 'expire', 'evict', 'invalidate', 'use', 'rank']),
  )
  expect(new Set(formats)).toEqual(new Set([0, 1, 2, 3, 4, 5, 16]))
  expect(isInCheckpoint(fixture('interrupted.db'))).toBe(true)
})

test.each(['cache.db', 'interrupted.db'])('%s of format 1 opens with its log', async (name) => {
  const path = copyStore(fixture(name), newPath())
  const store = await opened(path, options)
  await expectEverything(store)
  await store.close()
  expect(await integrityOf(path)).toBe('ok')
})

test('a snapshot of format 1 is restored', async () => {
  const store = await opened('memory:', options)
  await store.restore(fs.readFileSync(fixture('snapshot.db')))
  await expectEverything(store)
})
