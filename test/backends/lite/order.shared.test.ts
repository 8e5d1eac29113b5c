import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { SortedSet } from '../../../src/backends/lite/sorted-set.js'
import { compareText } from '../../../src/basics/text.js'
import { open } from '../../../src/lite.js'
import { contextOf } from '../../../src/store/context.js'
import { collect, times } from '../../../src/testing/harness.js'
import { seeded } from '../../store/model.js'

/** The characters at which UTF-16 order and code point order part, and those that rows escape. */
const CHARACTERS = [...'\0\x01\x02"\\a\ud7ff\ue000\uffff😀\u{10ffff}', '\ud800', '\udfff']
const text = fc.string({ unit: fc.constantFrom(...CHARACTERS), maxLength: 3 })
const startsWith = (key, prefix) => [...prefix].every((it, at) => [...key][at] === it)

describe.each(globalThis.indexedDB ? ['memory:', 'idb:'] : ['memory:'])('%s', (scheme) => {
  const fresh = (options?) => open(scheme + crypto.randomUUID(), options)

  test('listings are in code point order, for any keys, tags and collections', async () => {
    await using root = await fresh()
    const lists = fc.asyncProperty(
      fc.uniqueArray(text, { maxLength: 40 }),
      text,
      text,
      async (keys, prefix, name) => {
        const store = root.collection(`c${name}`)
        const pairs = keys.map((key) => [key, 1])
        await store.setMany(pairs, { tags: [name, `${name}\0`] })
        const expected = keys.filter((key) => startsWith(key, prefix)).sort(compareText)
        expect(await store.keys({ prefix })).toEqual(expected)
        expect(await store.keys({ prefix, tag: name, reverse: true })).toEqual(expected.reverse())
        expect(await root.collections()).toEqual(keys.length > 0 ? [`c${name}`] : [])
        expect(await store.evict(name)).toBe(keys.length)
      },
    )
    await fc.assert(lists, { seed: 1, numRuns: 25 })
  })

  test('a scan goes through its pages in either direction, and stops at its limit', async () => {
    await using store = await fresh()
    const keys = times(600, (index) => `${CHARACTERS[index % 11]}${index}`).sort(compareText)
    await store.setMany(keys.map((key) => [key, 1]))
    const scanned = async (filter) => (await collect(store.scan(filter))).map(([key]) => key)
    expect(await scanned({})).toEqual(keys)
    expect(await scanned({ reverse: true, limit: 300 })).toEqual(keys.toReversed().slice(0, 300))
  })

  test('calls that nobody awaits take effect in the order they were made', async () => {
    await using store = await fresh()
    const calls = [
      store.set('a', 1),
      store.incr('a'),
      store.get('a'),
      store.delete('a'),
      store.has('a'),
      store.add('a', 5),
      store.pop('a'),
      store.set('b', 1),
      store.clear(),
      store.set('c', 1),
      store.keys(),
    ]
    const none = undefined
    expect(await Promise.all(calls)).toEqual([
      none,
      2,
      2,
      true,
      false,
      true,
      5,
      none,
      1,
      none,
      ['c'],
    ])
  })

  test('a caller that changes the bytes it wrote or read changes nothing stored', async () => {
    await using store = await fresh()
    const bytes = Uint8Array.of(1, 2)
    await store.set('key', bytes)
    bytes.fill(0)
    ;(await store.get('key')).fill(0)
    ;(await store.values())[0].fill(0)
    expect(await store.get('key')).toEqual(Uint8Array.of(1, 2))
  })

  test('writes sweep the expired entries of every collection', async () => {
    let now = 1000
    await using store = await fresh({ clock: () => now })
    const expired = []
    for (const name of ['x', 'y']) {
      await store.collection(name).setMany({ old: 1 }, { ttl: 10 })
      store.collection(name).watch({}, ({ type }) => expired.push(`${type} ${name}`))
    }
    now += 10
    await store.setMany(times(64, (index) => [`${index}`, 1]))
    expect(expired).toEqual(['expire x', 'expire y'])
  })

  test("a holder's calls do not wait behind the next request for the lock", async () => {
    await using store = await fresh()
    const { backend } = contextOf(store)
    const release = await backend.hold(Infinity)
    const next = backend.hold(Infinity)
    const reading = store.keys()
    await expect(reading).resolves.toEqual([])
    const writing = store.set('key', 1)
    release()
    await writing
    ;(await next)()
  })

  test('limits count what a writer without limits has stored', async () => {
    await using store = await fresh()
    const limited = store.collection('default', { maxEntries: 3 })
    await store.set('a', 1)
    await limited.set('b', 1)
    await store.setMany({ c: 1, d: 1 })
    await limited.set('e', 1)
    expect([await store.keys(), await store.check()]).toEqual([['c', 'd', 'e'], []])
  })
})

test('a sorted set agrees with a sorted array as its chunks split and empty', () => {
  const pick = seeded(3)
  const set = new SortedSet()
  const model = new Set()
  for (let step = 0; step < 12_000; step++) {
    const item = `${pick(3000)}`
    const adds = step < 4000
    if (adds && !model.has(item)) set.add(item) ?? model.add(item)
    if (!adds && model.delete(item)) set.delete(item)
    if (step % 200 !== 0) continue
    for (const reverse of [false, true]) {
      const found = []
      set.walk(item, reverse, (it) => found.push(it) > 0)
      const expected = [...model].sort().filter((it) => it < item === reverse)
      expect(found).toEqual(reverse ? expected.reverse() : expected)
    }
  }
})
