// Chromium made these fixtures with the first release. They are never made again: every later
// release must read them as they are.
import { promisifyRequest } from 'idb-keyval'
import { expect, onTestFinished, test } from 'vitest'
import * as platform from '#platform'
import { open } from '../../../../src/index.js'
import dump from '../../../fixtures/format-1/indexeddb.json' with { type: 'json' }

const WRITTEN_AT = 1_700_000_000_000
const SNAPSHOT = new URL('../../../fixtures/format-1/browser-snapshot.sqlite', import.meta.url)

async function openThen(location) {
  const store = await open(location, { clock: () => WRITTEN_AT, onCorrupt: 'throw' })
  onTestFinished(() => store.close())
  return store
}

async function expectContents(store) {
  expect(await store.check()).toEqual([])
  expect(Object.fromEntries(await store.entries())).toStrictEqual({
    buffer: Uint8Array.of(7).buffer,
    bytes: Uint8Array.of(0, 1, 255),
    counter: 42,
    json: { name: 'Ada', born: 1815, notes: [null, true] },
    'key\0with 🔑': { packed: Float64Array.of(1.5) },
    nothing: undefined,
    overwritten: 'new',
    rich: new Map([[1n, new Date(5)]]),
  })
  expect(await store.entry('json')).toMatchObject({
    storedAt: WRITTEN_AT,
    expiresAt: WRITTEN_AT + 3_600_000,
    tags: ['people', 'é'],
  })
  expect(await store.get('json', { version: 2 })).toBe('second version')
  expect(await store.keys({ tag: 'logged' })).toEqual(['buffer', 'nothing'])
  expect(await store.collection('other').entries()).toEqual([['json', 'elsewhere']])
  expect(await store.collection('limited').keys()).toEqual(['a', 'c'])
}

/** The two forms in which a segment has its pages. */
const FORMS = { 'a buffer': (bytes) => bytes.buffer, 'a Blob': (bytes) => new Blob([bytes]) }

/** The dump has the bytes of records and pages gzipped, in base64. */
async function toValue({ head, record, indexes, pages }, form) {
  const bytes = head ? undefined : await platform.unpack(record ?? pages)
  return head ?? (record ? bytes : { indexes, bytes: FORMS[form](bytes) })
}

async function loadDump(form) {
  const name = crypto.randomUUID()
  const values = await Promise.all(dump.map((item) => toValue(item, form)))
  const creating = indexedDB.open(name, 1)
  creating.onupgradeneeded = () => {
    const objects = creating.result.createObjectStore('isocache')
    for (const [position, { key }] of dump.entries()) objects.add(values[position], key)
  }
  ;(await promisifyRequest(creating)).close()
  return name
}

if (globalThis.indexedDB) {
  test.each(Object.keys(FORMS))('IndexedDB of format 1 is read whole, from %s', async (form) => {
    const name = await loadDump(form)
    const store = await openThen(name)
    await expectContents(store)
    expect(await store.collection('padding').pop('large')).toBe('x'.repeat(400_000))
    await store.close()
    await expectContents(await openThen(name))
  })
}

test('a snapshot of format 1 from a browser is restored whole', async () => {
  const bytes = platform.files
    ? await platform.files.read(platform.files.resolve({ url: SNAPSHOT.href }))
    : await (await fetch(SNAPSHOT)).arrayBuffer()
  const store = await openThen('memory:')
  await store.restore(bytes)
  await expectContents(store)
})
