import { expect, it } from 'vitest'
import { hashKey } from '../../src/index.js'
import { codeOf, times } from '../../src/testing/harness.js'
import { HASHES, VECTORS } from './hash-vectors.js'

it('returns the frozen hashes', () => {
  expect(VECTORS.map(([value]) => hashKey(value))).toEqual(HASHES)
})

it('tells apart values that only look alike', () => {
  const values = [
    ...[undefined, null, 'null', 'undefined', '', 0, -0, '0', 0n, '0n', false, Number.NaN],
    ...[[], {}, [[]], [undefined], new Array(1), ['hole'], { a: undefined }, { 0: undefined }],
    ...[['a b'], ['a', 'b'], ['b', 'a'], ['a,b'], ['a","b'], [['a'], 'b'], { a: 'b' }],
    ...[new Map(), new Set(), new Map([['a', 'b']]), new Set(['a', 'b']), new Set([['a', 'b']])],
    ...[new Date(0), new Date(0).toISOString(), 'Date(0)', /a/, /a/i, '/a/'],
    ...['a=1', 'a=2', 'a=1&b=2', 'b=2&a=1'].flatMap((it) => [it, new URLSearchParams(it)]),
    ...[new Uint8Array(2), new Int8Array(2), new Uint16Array(1), new ArrayBuffer(2), [0, 0]],
    ...['é', 'e\u0301', 'i', 'I', 'ı', '\ud800', '\ud801', '\ufffd'],
  ]
  expect(new Set(values.map(hashKey)).size).toBe(values.length)
})

it('ignores the order of properties, also of those that a locale ranks equal', () => {
  const pairs = ['é', 'e\u0301', 'a', 'A', '10', '9'].map((key, index) => [key, { index }])
  for (const make of [Object.fromEntries, (it) => new Map(it), (it) => new Set(it)]) {
    expect(hashKey(make(pairs.toReversed()))).toBe(hashKey(make(pairs)))
  }
})

it('depends on what a value holds, not on which parts are shared', () => {
  const part = { text: 'x'.repeat(2000) }
  expect(hashKey([part, part])).toBe(hashKey([part, { ...part }]))
  expect(hashKey(new Uint8Array([0, 1, 2]).subarray(1))).toBe(hashKey(new Uint8Array([1, 2])))
})

class Account {
  #id = 1
  get id() {
    return this.#id
  }
}

it.each([
  ['a function', () => {}],
  ['an instance with private state', new Account()],
  ['a symbol', Symbol('s')],
  ['a symbol as a key', { [Symbol('s')]: 1 }],
  ['a promise', Promise.resolve()],
  ['a WeakMap', new WeakMap()],
  ['headers', new Headers({ a: '1' })],
  ['a Set with properties of its own', Object.assign(new Set(), { a: 1 })],
])('refuses %s, naming its place and pointing to key', (_, part) => {
  expect(() => hashKey({ list: [part] })).toThrow(
    expect.objectContaining({
      code: 'UNSERIALIZABLE',
      message: expect.stringMatching(/value\.list\[0\].*`key`/),
    }),
  )
})

it('refuses what is too deep, or would unfold without end', async () => {
  const nest = (depth, wrap) => times(depth, () => 0).reduce(wrap, [])
  expect(hashKey(nest(500, (part) => [part]))).toMatch(/^[\da-f]{64}$/)
  expect(await codeOf(() => hashKey(nest(100_000, (part) => [part])))).toBe('TOO_LARGE')
  expect(await codeOf(() => hashKey(nest(100, (part) => [part, part])))).toBe('TOO_LARGE')
})
