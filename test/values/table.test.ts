/** devalue wrote the tables of 0.1.0, and reads them there, so the two must agree to the byte. */
import { stringify } from 'devalue'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { encode } from '../../src/values/encode.js'
import { readTable, writeTable } from '../../src/values/table.js'
import { anyValue } from './arbitraries.js'

const isBytes = (part) => ArrayBuffer.isView(part) || part instanceof ArrayBuffer
const reducers = {
  Bytes: (part) => isBytes(part) && [part.byteLength],
  Members: (part) => Object.hasOwn(Object(part), '__proto__') && Object.entries(part),
}
const revivers = { Bytes: ([length]) => new ArrayBuffer(length), Members: Object.fromEntries }

function reduce(part) {
  const type = Object.keys(reducers).find((name) => reducers[name](part))
  return type && [type, reducers[type](part)]
}

function expectAgreement(value) {
  const text = stringify(value, reducers)
  expect(writeTable(value, reduce)).toBe(text)
  // Written again, the text shows types, order, holes and which parts are shared.
  expect(stringify(readTable(text, revivers), reducers)).toBe(text)
}

it('agrees with devalue on random values', () => {
  const withSharedParts = anyValue.map((part) => [part, { part }])
  fc.assert(fc.property(fc.oneof(anyValue, withSharedParts), expectAgreement), {
    seed: 5,
    numRuns: 2000,
  })
})

it('agrees with devalue on the types that random values lack', () => {
  const cycle = { map: new Map(), set: new Set(), list: [], bare: Object.create(null) }
  cycle.map.set(cycle, cycle.map)
  cycle.set.add(cycle.set)
  cycle.list.push(cycle.list)
  cycle.bare.self = cycle.bare
  const values = [
    cycle,
    [new URL('https://example.com/a?b=<c>#d'), new URLSearchParams('a=1&a=é'), /<\//],
    [new Date(Number.NaN), new Date(-8.64e15), 0n, 0, -0, '', false, '\u2029'],
    Object.assign(Object.create(null), { b: 1, 2: undefined, '<': Number.NaN }),
    Object.create(Object.create(null)),
    Object.assign([], { [2 ** 32 - 2]: 'last' }),
  ]
  for (const value of values) expectAgreement(value)
})

it('changes to the sparse form of an array where devalue does', () => {
  for (let length = 0; length < 120; length++) {
    for (let items = 0; items <= length; items++) {
      const array = Array(length).fill(0, length - items)
      expect(writeTable(array, reduce)).toBe(stringify(array))
    }
  }
})

it('throws for a getter that returns what cannot be stored only the second time', () => {
  const results = [new Map(), new WeakMap()]
  const value = Object.defineProperty({}, 'part', { enumerable: true, get: () => results.shift() })
  expect(() => encode(value, {})).toThrow(expect.objectContaining({ code: 'UNSERIALIZABLE' }))
})
