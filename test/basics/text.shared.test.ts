import fc from 'fast-check'
import { expect, it } from 'vitest'
import { byteLength, compareText, decodeText, encodeText } from '../../src/basics/text.js'
import { anyText } from '../values/arbitraries.js'

const hex = (text) =>
  Array.from(encodeText(text), (byte) => byte.toString(16).padStart(2, '0')).join('')

it.each([
  ['\0\x7f', '007f'],
  ['\x80\u07ff', 'c280dfbf'],
  ['\u0800\uffff', 'e0a080efbfbf'],
  ['\u{10000}\u{10ffff}', 'f0908080f48fbfbf'],
  ['\ufeff', 'efbbbf'],
  ['\ud800', 'eda080'],
  ['\udfff\ud800', 'edbfbfeda080'],
])('writes %j as WTF-8, in short and long text alike', (text, bytes) => {
  expect(hex(text)).toBe(bytes)
  expect(hex(text + 'a'.repeat(50))).toBe(bytes + '61'.repeat(50))
})

it('round-trips any text, and knows its length beforehand', () => {
  const property = fc.property(anyText, fc.constantFrom(1, 5, 100), (part, count) => {
    const text = part.repeat(count)
    expect(decodeText(encodeText(text))).toBe(text)
    // A lone surrogate takes three bytes, as its replacement does.
    expect(byteLength(text)).toBe(new TextEncoder().encode(text).length)
  })
  fc.assert(property, { seed: 7, numRuns: 1000 })
})

it('orders text as its bytes are ordered', () => {
  const property = fc.property(anyText, anyText, anyText, (stem, ...ends) => {
    const [a, b] = ends.map((end) => stem + end)
    expect(Math.sign(compareText(a, b))).toBe(Number(hex(a) > hex(b)) - Number(hex(a) < hex(b)))
  })
  fc.assert(property, { seed: 8, numRuns: 1000 })
})
