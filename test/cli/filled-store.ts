/** A store with every kind of content, for the tests that move one. */
import { expect } from 'vitest'
import { Deque, Index } from '../../src/index.js'

const cycle = { name: 'loop' }
cycle.self = cycle
const VALUES = {
  json: { list: [1, 'two', null], big: 1e20, text: 'NaN 12345678901234567891\n' },
  digits: '456',
  undefined: undefined,
  numbers: [Number.NaN, -0, Infinity, 2n ** 70n],
  rich: new Map([[new Date(5), new Set([/a/g])]]),
  packed: { floats: new Float32Array([1.5]) },
  bytes: new Uint8Array([0, 255]),
  buffer: Buffer.from('hi'),
  cycle,
  '⟦odd\0\ud800': '\udfff',
}
const codec = { encode: (number) => `#${number}`, decode: (text) => Number(text.slice(1)) }
const square = (store, fn) =>
  store.memoize(fn, { name: 'sq', ttl: '1h', staleIfError: '1h', version: 2 })

export async function fill(store) {
  await store.setMany(VALUES, { ttl: '1d', tags: ['all'] })
  await store.set('json', 'version 3', { version: 3 })
  await store.collection('users', { prefix: 'app' }).set('ada', 36)
  await store.collection('coded', { codec }).set('n', 7)
  await new Deque(store, 'jobs').push('a', 'b')
  await new Index(store.collection('users'), 'names').set('ada', 'Lovelace')
  await square(store, (n) => n * n)(9)
}

export async function expectFilled(store) {
  expect(Object.fromEntries(await store.getMany(Object.keys(VALUES)))).toStrictEqual(VALUES)
  expect(await store.get('json', { version: 3 })).toBe('version 3')
  expect(await store.collection('users', { prefix: 'app' }).get('ada')).toBe(36)
  expect(await store.collection('coded', { codec }).get('n')).toBe(7)
  expect(await new Deque(store, 'jobs').toArray()).toEqual(['a', 'b'])
  expect(await new Index(store.collection('users'), 'names').get('ada')).toBe('Lovelace')
  expect(await square(store, () => 0).detailed(9)).toMatchObject({ value: 81, status: 'hit' })
}

/** Copies `a.db` to `location` and back, and compares the two files' exports. */
export async function expectRoundTrip(here, location) {
  const exported = async (name) => (await here.run(['export', name])).stdout
  await here.json(['copy', 'a.db', location])
  await here.json(['copy', location, 'back.db'])
  expect(await exported('back.db')).toBe(await exported('a.db'))
  expect(await here.json(['get', location, 'digits'])).toBe('456')
}
