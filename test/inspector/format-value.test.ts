import { expect, test } from 'vitest'
import { formatValue, visible } from '../../src/inspector/format-value.js'

const line = (value, limit = 200) => formatValue(value, { limit, multiline: false })
const block = (value) => formatValue(value, { limit: 1000, multiline: true }).text

test.each([
  ['456', '"456"'],
  [456, '456'],
  [456n, '456n'],
  [-0, '-0'],
  [undefined, 'undefined'],
  [[Number.NaN, null, []], '[NaN, null, []]'],
  [{ at: new Date(0) }, '{ "at": Date(1970-01-01T00:00:00.000Z) }'],
  [new Date(Number.NaN), 'Date(invalid)'],
  [/a+/gi, '/a+/gi'],
  [new URL('https://example.test/a'), 'URL(https://example.test/a)'],
  [new Map([[1, new Set(['a'])]]), 'Map { 1 => Set ["a"] }'],
  [new Float32Array([1, 2]), 'Float32Array [1, 2]'],
  [new Uint8Array([0, 255]), 'Uint8Array(2) 00 ff'],
  [new TextEncoder().encode('héllo\nyou').buffer, 'ArrayBuffer(10) héllo you'],
  [Object.create(null), '{}'],
  [new Blob(['ab'], { type: 'a/b' }), 'Blob { "type": "a/b", "size": 2 }'],
  [
    new File([], 'a.txt', { lastModified: 5 }),
    'File { "name": "a.txt", "lastModified": 5, "type": "", "size": 0 }',
  ],
  [
    Object.assign(new TypeError('no', { cause: 1 }), { code: 'E', stack: '' }),
    'TypeError { "name": "TypeError", "message": "no", "code": "E", "cause": 1 }',
  ],
])('a value shows its type: %o', (value, text) => {
  expect(line(value)).toEqual({ text, whole: true })
})

test('JSON is laid out as JSON.stringify lays it out', () => {
  const value = { a: [1, { b: 'c\n' }, []], d: {}, constructor: null }
  expect(block(value)).toBe(JSON.stringify(value, null, 2))
})

test('a text of several lines keeps its line breaks in the viewer only', () => {
  expect(block('a\nb')).toBe('a\nb')
  expect(line('a\nb').text).toBe('"a\\nb"')
})

test('a cycle is named, and a part that is merely shared is shown twice', () => {
  const shared = { n: 1 }
  const value = [shared, shared]
  value.push(value)
  expect(line(value).text).toBe('[{ "n": 1 }, { "n": 1 }, [Circular]]')
})

test('a value that would never end stops at the limit', () => {
  let doubled = [0]
  for (let depth = 0; depth < 200; depth++) doubled = [doubled, doubled]
  for (const value of [doubled, new Array(2 ** 32 - 1), 'x'.repeat(1e6), new Uint8Array(1e6)]) {
    expect(line(value, 500)).toEqual({ text: expect.stringMatching(/^.{500}…$/), whole: false })
  }
})

test('characters that hide or reorder text are escaped', () => {
  expect(visible('a\0\u202eb\ud800 😀')).toBe('a\\u0000\\u202eb\\ud800 😀')
  expect(line('\u202e').text).toBe('"\\u202e"')
})
