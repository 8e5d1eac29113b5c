import fc from 'fast-check'
import { afterEach, expect, it } from 'vitest'
import { times } from '../../src/testing/harness.js'
import { decode } from '../../src/values/decode.js'
import { encodeUserValue } from '../../src/values/encode.js'
import { anyTree, anyValue } from './arbitraries.js'

const PROTOTYPES = [Object, Array, Map, Set, Function].map((type) => type.prototype)
const describeAll = () =>
  PROTOTYPES.map((it) => Object.entries(Object.getOwnPropertyDescriptors(it)))
const pristine = describeAll()
afterEach(() => expect(describeAll()).toEqual(pristine))

const types = { Known: { is: () => false, encode: String, decode: () => 'known' } }

/** Counts the members and bytes in a value, and checks that no object in it was re-parented. */
function weigh(root) {
  let weight = 0
  const parts = new Set([root])
  for (const part of parts) {
    if (typeof part !== 'object' || part === null) continue
    const prototype = Object.getPrototypeOf(part)
    if (prototype && !Object.hasOwn(prototype, 'constructor')) throw new Error('Re-parented')
    if (ArrayBuffer.isView(part) || part instanceof ArrayBuffer) {
      weight += part.byteLength
      continue
    }
    const members = part instanceof Map || part instanceof Set ? [...part.entries()].flat() : []
    for (const member of [...members, ...Object.values(part)]) {
      weight++
      parts.add(member)
    }
  }
  return weight
}

function survives(entry) {
  let value: unknown
  try {
    value = decode(entry, 'key', types)
  } catch (error) {
    // The others are for damage that looks like the use of a codec or a type that is not here.
    expect(['CORRUPT', 'VALIDATION', 'UNSUPPORTED', 'NEWER_FORMAT']).toContain(error.code)
    return
  }
  expect(weigh(value)).toBeLessThanOrEqual(2 * entry.value.length)
}

it('returns a value or throws CORRUPT for a real encoding with random damage', () => {
  const edit = fc.tuple(fc.nat(), fc.nat(3), fc.constantFrom('', ...'0179-,[]{}":\\\0\xff', '9e9'))
  const error = anyValue.map((cause) => new RangeError('no', { cause }))
  const values = fc.oneof(anyValue, anyTree, error)
  const property = fc.property(values, fc.array(edit, { minLength: 1 }), (value, edits) => {
    const { format, value: stored } = encodeUserValue(value, undefined, false)
    const isText = typeof stored === 'string'
    let text = isText ? stored : Buffer.from(stored).toString('latin1')
    for (const [position, cut, insert] of edits.slice(0, 3)) {
      const at = position % (text.length + 1)
      text = text.slice(0, at) + insert + text.slice(at + cut)
    }
    survives({ format, value: isText ? text : new Uint8Array(Buffer.from(text, 'latin1')) })
    survives({ format: edits[0][0] % 32, value: stored })
  })
  fc.assert(property, { seed: 3, numRuns: 2000 })
})

function packed(table, bytes = 64) {
  const text = Buffer.from(JSON.stringify(table))
  const value = Buffer.concat([Buffer.alloc(4), text, Buffer.alloc(bytes)])
  value.writeUInt32LE(text.length)
  return { format: 2, value: new Uint8Array(value) }
}

it('returns a value or throws CORRUPT for well-formed tables of nonsense', () => {
  const word = fc.constantFrom(
    ...['Binary', 'Members', 'Custom', 'Known', 'Map', 'Set', 'Object', 'null', 'BigInt', 'Date'],
    ...['isocache:Error', 'isocache:Blob', 'Error', 'DOMException'],
    ...['Uint8Array', 'ArrayBuffer', 'Array', 'Function', '__proto__', 'constructor', 'prototype'],
  )
  const index = fc.oneof(fc.nat(5), fc.nat(5), fc.constantFrom(-1, -2, -7, 0.5, 64, 2 ** 32 - 1))
  const row = fc.oneof(
    word,
    index,
    fc.array(index, { maxLength: 4 }),
    fc.tuple(word, fc.array(fc.oneof(index, word), { maxLength: 3 })).map((it) => it.flat()),
    fc.array(fc.tuple(word, index), { maxLength: 2 }).map(Object.fromEntries),
  )
  const property = fc.property(fc.array(row, { minLength: 6, maxLength: 6 }), (table) => {
    survives(packed(table))
  })
  fc.assert(property, { seed: 4, numRuns: 10_000 })
})

/** Rows from `first` on, for an array whose text would be 2^60 characters long. */
const vast = (first) => [...times(60, (row) => [first + row + 1, first + row + 1]), 'x']

it.each([
  ['a vast array as a name', [['Members', 1], [2], [3, -1], ...vast(3)]],
  ['a vast array as a type', [['Custom', 1], [2, -1], ...vast(2)]],
  ['a vast array as an offset', [['Binary', 1], [2, 3, 3], 'Uint8Array', ...vast(3)]],
  [
    'four billion properties',
    [
      ['Members', 1],
      [-7, 2 ** 32 - 1],
    ],
  ],
  ['one list of properties twice', [[1, 2], ['Members', 3], ['Members', 3], [4], [5, 5], 'a']],
  ['the same bytes twice', [[1, 2], ['Binary', 3], ['Binary', 3], [4, 5, 6], 'Uint8Array', 0, 64]],
  ['more bytes than there are', [['Binary', 1], [2, 3, 4], 'Uint8Array', 0, 2 ** 31]],
  ['a global that is not binary', [['Binary', 1], [2, 3, 3], 'Function', 0]],
  ['a prototype', JSON.parse('[{"__proto__":1},{"admin":2},true]')],
  [
    'a global that is not an error',
    [['Custom', 1], [2, 3, 5, 5], 'isocache:Error', [4], 'Function', {}],
  ],
  [
    'a vast array as a blob type',
    [['Custom', 1], [2, 3, 4, 4, 5], 'isocache:Blob', [6], 0, {}, ...vast(6)],
  ],
  ['itself', [['Custom', 0]]],
  ['100,000 levels', times(100_000, (row) => [row + 1]).concat(0)],
])('throws CORRUPT for a table that asks for %s', (_, table) => {
  expect(() => decode(packed(table), 'user:1', types)).toThrow(
    expect.objectContaining({ code: 'CORRUPT', message: expect.stringContaining('user:1') }),
  )
})

it.each([
  ['a missing property', '{}', '{"at":"Date"}'],
  ['a prototype', '{}', '{"__proto__":{"toString":"undefined"}}'],
  ['four billion items', '[null]', '[[0,4294967295,"undefined"]]'],
  ['the same items twice', '[[null]]', '[[0,1,[]],[0,1,[]]]'],
  ['the length of an array', '[1]', '{"length":"Number"}'],
  ['an unknown type', '["x"]', '[[0,1,"Function"]]'],
])('throws CORRUPT for typed JSON that asks for %s', (_, json, places) => {
  const value = `[["Custom",[1]],"isocache:json",${json},${places}]`
  expect(() => decode({ format: 1, value }, 'key')).toThrow(
    expect.objectContaining({ code: 'CORRUPT' }),
  )
})
