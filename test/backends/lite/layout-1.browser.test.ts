// Chromium wrote the fixture with the first release of this layout. It is never made again.
import { promisifyRequest } from 'idb-keyval'
import { expect, test } from 'vitest'
import { Deque } from '../../../src/lite.js'
import dump from '../../fixtures/lite-layout-1/indexeddb.json' with { type: 'json' }
import { databaseOf, openLite, watchAll } from './database.js'

const WRITTEN_AT = 1_800_000_000_000

async function openFixture(options?) {
  const name = crypto.randomUUID()
  const creating = indexedDB.open(databaseOf(name), 1)
  creating.onupgradeneeded = () => {
    const records = creating.result.createObjectStore('records')
    records.createIndex('index', 'index', { multiEntry: true })
    // JSON has neither bytes nor `Infinity`.
    for (const [key, record] of dump) {
      const bytes = Array.isArray(record.value) && {
        ...record,
        value: Uint8Array.from(record.value),
      }
      records.add(bytes || record, key ?? Infinity)
    }
  }
  ;(await promisifyRequest(creating)).close()
  return openLite(name, { clock: () => WRITTEN_AT, onCorrupt: 'throw', ...options })
}

test('a database of layout 1 is read whole', async () => {
  const { store } = await openFixture()
  expect(await store.check()).toEqual([])
  expect(await store.entries()).toStrictEqual([
    ['bytes', Uint8Array.of(0, 1, 255)],
    ['json', { name: 'Ada', notes: [null, true] }],
    ['odd\0\x01\ud800', 'odd\0text\udc00'],
    ['rich', new Map([[1n, new Date(5)]])],
    ['\uffff', 1],
    ['🔑', 2],
  ])
  expect(await store.entry('json')).toMatchObject({
    storedAt: WRITTEN_AT,
    expiresAt: WRITTEN_AT + 3_600_000,
    tags: ['people', 'é'],
  })
  expect(await store.keys({ tag: 'é' })).toEqual(['json'])
  expect(await store.get('json', { version: 2 })).toBe('second version')
  expect(await store.collection('a "quoted" name').memoize(() => 0, { name: 'area' })(2, 3)).toBe(6)
  expect(await new Deque(store, 'queue').shift()).toBe('first')
})

test('its expiry rows, ranks and change log go on working', async () => {
  const { store, name } = await openFixture({ clock: () => WRITTEN_AT + 3_600_000 })
  const seen = watchAll((await openLite(name)).store)
  expect(await store.expire()).toBe(1)
  await expect.poll(() => seen).toEqual(['expire json'])
  const limited = store.collection('limited', { maxEntries: 2 })
  await limited.set('newest', 3)
  expect(await limited.keys()).toEqual(['newest', 'read'])
})
