import { expect, it } from 'vitest'
import { decode } from '../../src/values/decode.js'
import { encode } from '../../src/values/encode.js'

const utf8 = (text) => [...new TextEncoder().encode(text)]
const packed = (text, ...parts) => new Uint8Array([text.length, 0, 0, 0, ...utf8(text), ...parts])

class Point {
  constructor(x) {
    this.x = x
  }
}
const types = {
  Point: { is: (v) => v instanceof Point, encode: (p) => p.x, decode: (x) => new Point(x) },
}
const toText = { encode: (point) => `x=${point.x}`, decode: (text) => new Point(+text.slice(2)) }
const toBytes = { encode: (point) => new Uint8Array([point.x]), decode: ([x]) => new Point(x) }

const cycle = []
cycle.push(cycle)

// Stores on disk hold these. A row may be added, and none may change.
it.each([
  ['JSON', { a: [1, 'é', null, true] }, 0, '{"a":[1,"é",null,true]}'],
  ['a lone surrogate', '\ud800', 0, '"\\ud800"'],
  ['undefined', undefined, 1, '-1'],
  ['odd numbers', [Number.NaN, Infinity, -Infinity, -0], 1, '[[-3,-4,-5,-6]]'],
  ['a BigInt', -12n, 1, '[["BigInt","-12"]]'],
  ['a Date', { at: new Date(5) }, 1, '[{"at":1},["Date","1970-01-01T00:00:00.005Z"]]'],
  ['an invalid Date', new Date(Number.NaN), 1, '[["Date",""]]'],
  ['a RegExp', /a+/gi, 1, '[["RegExp","a+","gi"]]'],
  ['a URL', new URL('https://example.com/a'), 1, '[["URL","https://example.com/a"]]'],
  ['search parameters', new URLSearchParams('a=1'), 1, '[["URLSearchParams","a=1"]]'],
  ['a Map and a Set', new Map([['a', new Set([7])]]), 1, '[["Map",1,2],"a",["Set",3],7]'],
  ['a hole', Object.assign(new Array(2), { 1: 7 }), 1, '[[-2,1],7]'],
  ['many holes', Object.assign(new Array(99), { 50: 7 }), 1, '[[-7,99,50,1],7]'],
  ['no prototype', Object.assign(Object.create(null), { a: 7 }), 1, '[["null","a",1],7]'],
  ['a cycle', cycle, 1, '[[0]]'],
  [
    'a property called __proto__',
    Object.fromEntries([['__proto__', undefined]]),
    1,
    '[["Members",1],[2],[3,-1],"__proto__"]',
  ],
  ["a codec's type", new Point(7), 1, '[["Custom",1],[2,3],"Point",7]', types],
  [
    'a typed array',
    new Int16Array([1, -2]),
    2,
    packed('[["Binary",1],[2,3,4],"Int16Array",0,4]', 1, 0, 254, 255),
  ],
  ['a Uint8Array', new Uint8Array([1, 2]), 3, new Uint8Array([1, 2])],
  ['a Buffer', globalThis.Buffer?.from([1, 2]), 4, new Uint8Array([1, 2])],
  ['an ArrayBuffer', new Uint8Array([1, 2]).buffer, 5, new Uint8Array([1, 2])],
  ["a serializer's text", new Point(7), 16, '"x=7"', toText],
  ["a serializer's bytes", new Point(7), 19, new Uint8Array([7]), toBytes],
])('the encoding of %s is frozen', (_, original, format, value, codec = undefined) => {
  // Where there is no Buffer, a Uint8Array stands in for it.
  const standsIn = format === 4 && !original
  expect(decode({ format, value }, 'key', codec)).toStrictEqual(standsIn ? value : original)
  if (!standsIn) expect(encode(original, codec)).toEqual({ format, value })
})
