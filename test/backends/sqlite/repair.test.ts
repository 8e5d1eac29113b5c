import fs from 'node:fs'
import { beforeAll, describe, expect, test } from 'vitest'
import {
  contents,
  copyStore,
  editOutside,
  integrityOf,
  opened,
  overwrite,
  setAside,
  storePaths,
  withPlainSqlite,
  withStore,
} from './support/files.js'
import { patient, range, scaled, seeded } from './support/scale.js'

const newPath = storePaths()
const PAGE = 4096
const sample = (index) =>
  [
    `text é ${index};`.repeat(20),
    Uint8Array.of(index, 1),
    new Date(index),
    `${index};`.repeat(2000),
  ][index % 25 < 3 ? 1 + (index % 25) : 0]
const ENTRIES = Object.fromEntries(range(300).map((index) => [`key:${index}`, sample(index)]))
const original = newPath()
const copy = () => copyStore(original, newPath())
const destroyPage = (path, number) => overwrite(path, (number - 1) * PAGE, Buffer.alloc(PAGE, 0xee))

const KEYS = range(30).map((index) => `key:${index}`)
const setEach = (store, value) => Promise.all(KEYS.map((key) => store.set(key, value)))

async function destroyRoot(path, name) {
  const sql = `SELECT rootpage FROM sqlite_schema WHERE name = '${name}'`
  destroyPage(path, await withPlainSqlite(path, (db) => db.exec(sql)[0].values[0][0]))
}

beforeAll(() =>
  withStore(original, {}, async (store) => {
    await store.setMany(ENTRIES, { expiresAt: 8e12, tags: ['all'] })
    await store.collection('other').set('\ud800', 1)
    // These stay behind in free pages, from where they must not come back.
    await store.setMany(range(200).map((index) => [`deleted:${index}`, 'x'.repeat(300)]))
    await store.compact()
    await store.deleteWhere({ prefix: 'deleted:' })
  }),
)

test('check names a corrupt value, and with fix removes that one alone', async () => {
  const path = newPath()
  await withStore(path, {}, (store) => store.setMany({ good: 1, bad: 2 }, { tags: ['t'] }))
  await editOutside(path, "UPDATE entries SET value = '3' WHERE key = 'bad'")
  const store = await opened(path)
  const problems = await store.check()
  expect(problems).toEqual([expect.stringContaining('"bad"')])
  expect(await store.check({ fix: true })).toEqual(problems)
  expect([await store.check(), await contents(store)]).toEqual([[], { good: 1 }])
  expect(setAside(path)).toEqual([])
})

const SPARING_ROWS = {
  'a wrong number in its header': (path) => overwrite(path, 52, Buffer.of(0, 1)),
  'a wrong count of free pages': (path) => overwrite(path, 36, Buffer.of(0, 0, 9, 9)),
  'no first page': (path) => destroyPage(path, 1),
  'no pointer map': (path) => destroyPage(path, 2),
  'no identity': (path) => destroyPage(path, 3),
  'no state': (path) => destroyRoot(path, 'state'),
  'no root of its entries': (path) => destroyRoot(path, 'entries'),
  'no root of its keys': (path) => destroyRoot(path, 'entries_by_key'),
  'no root of its tags': (path) => destroyRoot(path, 'tags'),
}

async function expectWhole(store, path, more = {}) {
  expect(await store.check()).toEqual([])
  expect(await contents(store)).toEqual({ ...ENTRIES, ...more })
  expect(await store.entry('key:7')).toMatchObject({ expiresAt: 8e12, tags: ['all'] })
  expect(await store.collection('other').keys()).toEqual(['\ud800'])
  expect([await store.count({ tag: 'all' }), await integrityOf(path)]).toEqual([300, 'ok'])
}

describe.each(Object.entries(SPARING_ROWS))('with fix, a database with %s', (_, harm) => {
  test('keeps every entry when it was damaged before it was opened', async () => {
    const path = copy()
    await harm(path)
    const store = await opened(path)
    expect(await store.check({ fix: true })).not.toEqual([])
    await expectWhole(store, path)
  })

  test('keeps every entry, and the log, when it is damaged while open', async () => {
    const path = copy()
    const store = await opened(path, { onCorrupt: 'throw' })
    await store.set('logged', 1)
    await harm(path)
    expect(await store.check()).not.toEqual([])
    expect(setAside(path)).toEqual([])
    await store.check({ fix: true })
    await expectWhole(store, path, { logged: 1 })
  })
})

test('a destroyed page costs only the entries that it held', patient, async () => {
  const sound = fs.readFileSync(original)
  const draw = seeded(12)
  for (const round of range(scaled(8, sound.length / PAGE))) {
    const number = 1 + scaled(draw(sound.length / PAGE), round)
    const page = sound.toString('latin1', (number - 1) * PAGE, number * PAGE)
    const path = copy()
    destroyPage(path, number)
    await withStore(path, { onError() {} }, async (store) => {
      await store.check({ fix: true })
      const kept = await contents(store)
      expect(ENTRIES).toMatchObject(kept)
      const held = (key) => page.includes(key) || page.includes(`${key.slice(4)};`)
      expect(Object.keys(ENTRIES).filter((key) => !(key in kept) && !held(key))).toEqual([])
      expect(await store.check()).toEqual([])
    })
  }
})

test('a store that was set aside is not brought back once the new one has changed', async () => {
  const path = copy()
  destroyPage(path, 1)
  const store = await opened(path)
  await store.delete('key:7')
  expect([await store.check({ fix: true }), await store.keys()]).toEqual([[], []])
})

test.each([1, 3])(
  'a store that was set aside does not replace a repaired one (shards: %i)',
  async (shards) => {
    const path = newPath()
    await withStore(path, { shards }, (store) => setEach(store, 'old'))
    destroyPage(path, 1)
    const store = await opened(path, { shards })
    await withStore(path, {}, (other) => setEach(other, 'new'))
    await destroyRoot(path, 'entries_by_key')
    expect(await store.check({ fix: true })).not.toEqual([])
    expect(await store.values()).toEqual(KEYS.map(() => 'new'))
  },
)

describe.each(['', '.shard-1'])('with shards, damage to cache.db%s', (suffix) => {
  test.each([
    ['opening', (path) => destroyPage(path, 1)],
    ['a read', (path) => destroyRoot(path, 'entries_by_key')],
    ['a checksum', (path) => editOutside(path, "UPDATE entries SET value = '0' WHERE id = 2")],
  ])('that %s finds spares the others, and can be repaired', async (finder, harm) => {
    const path = newPath()
    await withStore(path, { shards: 3 }, (store) => setEach(store, 'value'))
    await harm(path + suffix)
    const store = await opened(path, { shards: 3 })
    for (const key of KEYS) await store.get(key)
    expect(setAside(path + suffix)).toHaveLength(1)
    expect(await store.count()).toBeGreaterThan(KEYS.length / 2)
    await store.check({ fix: true })
    const kept = KEYS.length - (finder === 'a checksum' ? 1 : 0)
    expect(await withStore(path, {}, (other) => other.count())).toBe(kept)
  })
})

test('other stores go on with the repaired database, and their watchers are reset', async () => {
  const path = copy()
  SPARING_ROWS['a wrong number in its header'](path)
  const [store, other] = [await opened(path), await opened(path)]
  const events = []
  other.watch(undefined, ({ type }) => events.push(type))
  await store.check({ fix: true })
  await expectWhole(other, path)
  await expect.poll(() => events).toEqual(['reset'])
})
