import fs from 'node:fs'
import { beforeAll, describe, expect, test } from 'vitest'
import { CacheError, open } from '../../../../src/index.js'
import {
  contents,
  copyStore,
  opened,
  overwrite,
  setAside,
  storePaths,
  withStore,
} from '../support/files.js'
import { patient, range, report, scaled, seeded } from '../support/scale.js'

const newPath = storePaths()
const PAGE = 4096
const ENTRIES = Object.fromEntries(
  range(150).map((index) => [`key:${index}`, `value ${index};`.repeat(index % 30 ? 8 : 900)]),
)
const original = newPath()
const copy = () => copyStore(original, newPath())
const sizeOf = (path) => fs.statSync(path).size
const garbage = (length) => Buffer.alloc(length, 'garbage')

beforeAll(() =>
  withStore(original, { maxEntries: 1000 }, (store) =>
    store.setMany(ENTRIES, { ttl: '1h', tags: ['all'] }),
  ),
)

const DAMAGE = {
  'cut to nothing': (path) => fs.truncateSync(path, 0),
  'cut to ten bytes': (path) => fs.truncateSync(path, 10),
  'cut inside its header': (path) => fs.truncateSync(path, 80),
  'cut in half': (path) => fs.truncateSync(path, sizeOf(path) / 2),
  'a byte short': (path) => fs.truncateSync(path, sizeOf(path) - 1),
  'overwritten in its header': (path) => overwrite(path, 0, garbage(100)),
  'overwritten in its first half': (path) => overwrite(path, 0, garbage(sizeOf(path) / 2)),
  'overwritten in its second half': (path) =>
    overwrite(path, sizeOf(path) / 2, garbage(sizeOf(path) / 2)),
  'overwritten in its identity': (path) => overwrite(path, 3 * PAGE - 4, garbage(4)),
  'overwritten with zeros': (path) => overwrite(path, 0, Buffer.alloc(sizeOf(path))),
  'changed in one letter of a value': (path) =>
    overwrite(path, fs.readFileSync(path).indexOf('value 60;'.repeat(300)), garbage(1)),
}

describe.each(Object.entries(DAMAGE))('a file that is %s', (_, damage) => {
  test('is set aside and reported, and the store goes on empty', async () => {
    const path = copy()
    damage(path)
    const damaged = fs.readFileSync(path)
    const store = await opened(path)
    expect(await contents(store)).toEqual({})
    await store.set('new', 1)
    await store.close()
    const [aside, ...more] = setAside(path)
    expect([fs.readFileSync(aside).equals(damaged), more]).toEqual([true, []])
    expect(store.errors).toMatchObject([
      { code: 'CORRUPT', message: expect.stringContaining(aside) },
    ])
    expect(await contents(await opened(path))).toEqual({ new: 1 })
  })

  test("is refused and left alone with onCorrupt: 'throw' or readOnly", async () => {
    const path = copy()
    damage(path)
    const damaged = fs.readFileSync(path)
    for (const options of [{ onCorrupt: 'throw' }, { readOnly: true }]) {
      await expect(withStore(path, options, contents)).rejects.toMatchObject({ code: 'CORRUPT' })
    }
    expect([fs.readFileSync(path).equals(damaged), setAside(path)]).toEqual([true, []])
  })
})

test('damage that shows on a later read sets the store aside once, with its log', async () => {
  const path = copy()
  DAMAGE['changed in one letter of a value'](path)
  const [store, other] = [await opened(path), await opened(path)]
  await store.set('logged', 'a recent write')
  expect(await other.get('key:1')).toBe(ENTRIES['key:1'])
  expect(await store.get('key:60')).toBeUndefined()
  expect(await other.keys()).toEqual([])
  await other.set('new', 1)
  expect(await contents(store)).toEqual({ new: 1 })
  expect(setAside(path)).toHaveLength(1)
  expect(fs.readFileSync(`${setAside(path)[0]}-log`, 'latin1')).toContain('a recent write')
})

test('a file that is cut short while open is noticed by the next write', async () => {
  const path = copy()
  const store = await opened(path)
  await store.set('before', 1)
  DAMAGE['cut in half'](path)
  await store.set('after', 2)
  expect(store.errors).toMatchObject([{ code: 'CORRUPT' }])
  expect(await contents(await opened(path))).toEqual({ after: 2 })
})

/** Reads and writes in ways that between them use every table and index. */
async function exercise(store) {
  for (const [key, value] of await store.getMany(Object.keys(ENTRIES))) {
    expect(value === ENTRIES[key], `the value of ${key}`).toBe(true)
  }
  let rows = 0
  for await (const _ of store) expect(++rows).toBeLessThan(10_000)
  await store.keys({ tag: 'all', reverse: true })
  await store.collections()
  await store.check()
  await store.collection('default', { maxEntries: 100 }).set('new', 1)
  await store.collection('default', { maxEntries: 10, clock: () => 8e15 }).cull()
  await store.evict('all')
  await store.compact()
}

test(
  'random damage never serves a wrong value, hangs, or escapes as another error',
  patient,
  async () => {
    const draw = seeded(6)
    const sound = fs.readFileSync(original)
    const pages = sound.length / PAGE
    const harms = [
      (bytes) => {
        for (const _ of range(1 + draw(20))) bytes[draw(bytes.length)] ^= 1 << draw(8)
      },
      // The starts of pages hold their structure.
      (bytes) => bytes.set([draw(256)], draw(pages) * PAGE + draw(24)),
      (bytes) => bytes.set(Buffer.alloc(512, draw(2) * draw(256)), draw(pages * 8) * 512),
      (bytes) =>
        bytes.set(sound.subarray(draw(pages) * PAGE).subarray(0, PAGE), draw(pages) * PAGE),
    ]
    const outcomes = {}
    for (const round of range(scaled(40, 2000))) {
      const path = copy()
      const bytes = Buffer.from(sound)
      harms[round % harms.length](bytes)
      fs.writeFileSync(path, bytes)
      let outcome = 'unnoticed'
      try {
        const store = await open(path, { onError: () => (outcome = 'set aside') })
        await exercise(store).finally(() => store.close())
      } catch (error) {
        if (!(error instanceof CacheError)) throw new Error(`round ${round}`, { cause: error })
        expect(['CORRUPT', 'NEWER_FORMAT'], `round ${round}: ${error}`).toContain(error.code)
        outcome = error.code
      }
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
      for (const file of [path, ...setAside(path)]) fs.rmSync(file, { force: true })
    }
    expect(outcomes['set aside']).toBeGreaterThan(0)
    report('damaged databases', outcomes)
  },
)
