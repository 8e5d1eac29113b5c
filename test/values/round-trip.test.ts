import { parse } from 'node:querystring'
import { inspect } from 'node:util'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { afterAll, expect, it, onTestFinished, vi } from 'vitest'
import { open } from '../../src/index.js'
import { times } from '../../src/testing/harness.js'
import { anyTree, anyValue } from './arbitraries.js'

const store = await open('memory:')
afterAll(() => store.close())

function copyOf(value) {
  store.sync.set('key', value)
  return store.sync.get('key')
}

/** Shows types, holes, order and `-0`, and is not misled by a property called `constructor`. */
const print = (value) => inspect(value, { depth: null, maxArrayLength: null })

it('returns any mix of the supported types', () => {
  const roundTrip = (value) => void expect(print(copyOf(value))).toBe(print(value))
  fc.assert(fc.property(anyValue, roundTrip), { seed: 1, numRuns: 500 })
  fc.assert(fc.property(anyTree, roundTrip), { seed: 3, numRuns: 500 })
  fc.assert(fc.property(fc.json().map(JSON.parse), roundTrip), { seed: 2, numRuns: 300 })
})

it.each([
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
])('stores the bytes that a $name shows, and none around them', (View) => {
  const { buffer } = new Uint8Array(4096).map((_, index) => index % 100)
  const view = new View(buffer, 16, 8)
  for (const copy of [copyOf(view), copyOf([new Uint8Array(1), view])[1]]) {
    expect(copy.constructor).toBe(View)
    expect(copy.buffer).toEqual(buffer.slice(16, 16 + view.byteLength))
  }
})

it('keeps a Buffer a Buffer, without the rest of its pool', () => {
  for (const copy of [copyOf(Buffer.from('abc')), copyOf({ part: Buffer.from('abc') }).part]) {
    expect([Buffer.isBuffer(copy), String(copy), copy.buffer.byteLength]).toEqual([true, 'abc', 3])
  }
})

it('stores bytes as bytes, also inside another value', async () => {
  await store.set('k', { file: new Uint8Array(90_000) })
  expect((await store.entry('k')).size).toBeLessThan(90_100)
})

it('keeps URLs, search parameters and objects without a prototype', () => {
  const bare = Object.assign(Object.create(null), { a: 1 })
  const value = [new URL('https://u:p@example.com/é?q#h'), new URLSearchParams('b=1&a=2&b=3'), bare]
  expect(print(copyOf(value))).toBe(print(value))
})

it('never takes data for a description of a type', () => {
  for (const value of [['Date', 0], [['Custom', 1]], [-1], { type: 'Buffer', data: [1] }, '[[']) {
    expect(copyOf(value)).toStrictEqual(value)
    expect(copyOf([value, undefined])).toStrictEqual([value, undefined])
  }
})

it('keeps a property called __proto__ as a property', () => {
  const value = JSON.parse('{"__proto__":{"admin":true}}')
  for (const copy of [copyOf(value), copyOf([value, 1n])[0]]) {
    expect(Object.entries(copy)).toEqual([['__proto__', { admin: true }]])
    expect([copy.admin, {}.admin]).toEqual([undefined, undefined])
  }
})

it('keeps cycles through objects, arrays, Maps and Sets', () => {
  const root = { list: [], map: new Map(), set: new Set() }
  root.list.push(root.list, root)
  root.map.set(root, root.map)
  root.set.add(root)
  expect(print(copyOf(root))).toBe(print(root))
})

it('does not unfold parts that are shared over and over', () => {
  const copy = copyOf(times(100, () => 0).reduce((part) => [part, part], []))
  expect(copy[0]).toBe(copy[1])
})

it('does not repeat a large part that many records share', async () => {
  const author = { bio: 'x'.repeat(2000), joined: new Date(5) }
  await store.set(
    'posts',
    times(5000, (id) => ({ id, author })),
  )
  expect((await store.entry('posts')).size).toBeLessThan(200_000)
})

it('takes values from another realm, and from query string parsers', () => {
  const foreign = runInNewContext('({ list: [1], at: new Date(5), bytes: new Uint8Array(1) })')
  expect(copyOf(foreign)).toStrictEqual({ list: [1], at: new Date(5), bytes: new Uint8Array(1) })
  expect(copyOf(parse('a=1'))).toEqual({ a: '1' })
  expect(copyOf(Object.assign(Object.create(Object.create(null)), { a: 1 }))).toEqual({ a: 1 })
})

it("takes the dates that a test runner's fake timers make", () => {
  vi.useFakeTimers({ now: 5 })
  onTestFinished(() => vi.useRealTimers())
  expect(copyOf({ at: new Date() }).at.getTime()).toBe(5)
})

it('stores the properties of an object, not the result of a hidden toJSON', () => {
  const value = Object.defineProperty({ a: 1 }, 'toJSON', { value: () => 'other' })
  expect(copyOf(value)).toEqual({ a: 1 })
})

it.each([
  ['value', Promise.resolve()],
  ['value.cause.retry', { cause: Object.assign(new Error('x'), { retry() {} }) }],
  ['value[1]["on click"]', [0, { 'on click': () => {} }]],
  ['value.users.ada', { users: new Map([['ada', Symbol('s')]]) }],
  ['value[0]', [new (class Registry extends Map {})()]],
  ['value[0]', [new (class List extends Array {})()]],
  ['value[0]', [new (class Day extends Date {})()]],
  ['value[0]', [Object.create({ inherited: 1 })]],
  ['value[0]', [{ [Symbol('s')]: 1 }]],
  ['value[0]', [Object.assign([1], { total: 1 })]],
  ['value[0]', [Object.assign(new Array(1), { total: 1 })]],
  ['value[0]', [Object.assign(new Map(), { total: 1 })]],
  ['value[0]', [Object('boxed')]],
  ['value[0]', [Object.assign(new Date(), { zone: 1 })]],
  ['value[0].at', [{ at: Object.assign(new Date(), { zone: 1 }) }]],
])('refuses what it could not return, at %s (%#)', async (path, value) => {
  await expect(store.set('key', value)).rejects.toMatchObject({
    code: 'UNSERIALIZABLE',
    message: expect.stringContaining(`Cannot store ${path}:`),
  })
})

it('passes on the failure of a getter or a codec as the cause', async () => {
  const cause = new Error('not now')
  const fail = () => {
    throw cause
  }
  const lazy = Object.defineProperty({}, 'part', { enumerable: true, get: fail })
  await expect(store.set('key', lazy)).rejects.toMatchObject({ code: 'UNSERIALIZABLE', cause })
  const coded = store.collection('coded', { codec: { encode: String, decode: fail } })
  await coded.set('key', 1)
  await expect(coded.get('key')).rejects.toMatchObject({ code: 'VALIDATION', cause })
})
