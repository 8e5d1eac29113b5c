import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { parseJson } from '../../src/cli/json.js'
import { readDocument } from '../../src/cli/sources/json-document.js'
import { readText } from '../../src/cli/sources/text.js'
import { fromLine } from '../../src/cli/transfer/lines.js'
import { decode } from '../../src/values/decode.js'

async function* inPieces(whole, size) {
  for (let at = 0; at < whole.length; at += size) yield whole.slice(at, at + size)
}

let notes: string[]

async function collect(readInto) {
  notes = []
  const pairs = []
  await readInto({
    note: (text) => notes.push(text),
    add(place, make) {
      try {
        const item = make()
        pairs.push([item.key, decode(item, item.key)])
      } catch (error) {
        throw new Error(`${place}: ${error.message}`)
      }
    },
  })
  return Object.fromEntries(pairs)
}

const read = (content, name = 'data', size = 4096) =>
  collect((sink) => readText(inPieces(Buffer.from(content), size), name, {}, sink))

const DATA = { 'é😀': { list: [1, '}],"\\'] }, b: 'two\r\nlines' }
const ENTRIES = Object.entries(DATA).map(([key, value]) => ({ key, value }))
const FORMS = {
  'JSON Lines': ENTRIES.map((entry) => `${JSON.stringify(entry)}\n`).join(''),
  'an object on one line': JSON.stringify(DATA),
  'an indented object': JSON.stringify(DATA, undefined, '\t'),
  'an array of entries': JSON.stringify(ENTRIES, undefined, 2),
}
const SAVED = {
  'as it is': (text) => text,
  'with a byte order mark': (text) => `\ufeff${text}`,
  'with CRLF': (text) => text.replaceAll('\n', '\r\n'),
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'with blank lines': (text) => `\n \n${text.replaceAll('\n', ' \n\t\n')}\n\n`,
  'in UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'in big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'in UTF-16 with no mark': (text) => Buffer.from(text, 'utf16le'),
}

describe.each(Object.entries(FORMS))('%s', (_, text) => {
  test.each(Object.entries(SAVED))('reads as the same entries when saved %s', async (_, save) => {
    expect(await read(save(text))).toEqual(DATA)
    expect(await read(save(text), 'data', 1)).toEqual(DATA)
  })
})

test.each([
  ['', 'data', {}],
  ['{}', 'data', {}],
  ['[\n{"key":"a","value":1}\n]', 'data.jsonl', { a: 1 }],
  ['{"key":"a","value":1}', 'data', { a: 1 }],
  ['{"key":"a","value":1}', 'data.json', { a: 1 }],
  ['{"key":"secret","user":"ada"}', 'data.json', { key: 'secret', user: 'ada' }],
  ['{"a":\n{"b":1}}', 'data', { a: { b: 1 } }],
  ['{"key":"a","value":1}\n\ufeff{"key":"a","value":2}', 'data', { a: 2 }],
])('%j in a file named %s is read as %j', async (text, name, expected) => {
  expect(await read(text, name)).toEqual(expected)
})

test.each([
  ['not json', /JSON/],
  ['[1]', /must be an object/],
  ['{"value":1}', /needs a "key"/],
  ['{"key":5,"value":1}', /key must be a string/],
  ['{"key":"a"}', /needs either a "value"/],
  ['{"key":"a","value":1,"expires":5}', /no property "expires"/],
  ['{"key":"a","value":1,"expiresAt":"2030-01-01 12:00"}', /with its zone/],
  ['{"key":"a","value":1,"ttl":"60"}', /text with units/],
  ['{"key":"a","value":1,"tags":"x"}', /array of strings/],
  ['{"key":"a","value":1,"collection":""}', /1 to 1024/],
  ['{"key":"shards","value":9,"collection":"isocache:layout"}', /does not start with/],
  ['{"key":"a","format":3,"base64":"!!!!"}', /must be base64/],
  ['{"key":"a","format":1,"text":"[["}', /damaged/],
  ['{"key":"a","value":1,"expiresAt":"2030-02-30T00:00:00Z"}', /expiresAt must be/],
  ['{"key":"a","value":1,"expiresAt":"2030-01-01T25:00:00Z"}', /expiresAt must be/],
  ['{"key":"a","value":1,"expiresAt":1e300}', /expiresAt must be/],
  ['{"key":"a","value":1,"storedAt":-1}', /storedAt must be/],
  ['{"key":"a","value":[-1e999]}', /"1e999" is out of range/],
  ['{"key":"a","value":0.1e-999}', /out of range/],
  ['{"key":"a","value":1,"tags":["isocache:x"]}', /A tag must be/],
  ['{"key":"a","format":99,"text":""}', /format/],
])('the line %s is refused by number', async (line, message) => {
  const reading = read(`{"key":"ok","value":1}\r\n\r\n${line}\r\n`, 'data', 1)
  await expect(reading).rejects.toThrow(/^line 3 of data/)
  await expect(reading).rejects.toThrow(message)
})

test.each([
  ['{"key":"a","value":\n{"key":"b","value":1}\n{"key":"c","value":1}', 1],
  ['{"key":"a","vaule":1}', 1],
  ['{\n"a": 1,\n"b": tru\n}', 3],
  ['{\n"a": 1,\n}', 3],
  ['{\n"a": 1,\n"b": "open\n}', 3],
  ['{\n"a": 1,\n"b": [1,', 3],
  ['{\n"a": 1\n]', 3],
  ['{\n"a": 1\n}\n{\n"b": 2\n}', 4],
])('the mistake in %j is put on line %i', async (text, line) => {
  await expect(read(text)).rejects.toThrow(new RegExp(`^line ${line} of`))
})

test('a long run of spaces in a value does not hold up the import', async () => {
  const value = ' '.repeat(500_000)
  expect(await read(JSON.stringify({ key: 'a', value }))).toEqual({ a: value })
})

test.each([
  [{ expiresAt: 5, ttl: null }, [5, undefined]],
  [{ expiresAt: null, ttl: '1h' }, [undefined, '1h']],
  [{ expiresAt: null, ttl: null }, [null, undefined]],
  [{ ttl: null }, [undefined, null]],
])('of expiresAt and ttl in %j, a null yields to the other', (fields, expected) => {
  const { expiresAt, ttl } = fromLine({ key: 'a', value: 1, ...fields })
  expect([expiresAt, ttl]).toEqual(expected)
})

test('a document reads as with JSON.parse, wherever it is cut into pieces', async () => {
  const documents = fc.dictionary(fc.string(), fc.jsonValue())
  const property = fc.asyncProperty(documents, fc.nat(2), fc.nat(9), async (data, indent, size) => {
    const text = JSON.stringify(data, undefined, indent)
    const found = await collect((sink) => readDocument(inPieces(text, size + 1), String, sink))
    expect(found).toEqual(JSON.parse(text))
  })
  await fc.assert(property, { seed: 7, numRuns: 200 })
})

test("Python's numbers are read outside strings only, and no digit is lost", () => {
  const text = String.raw`[NaN, -Infinity, "NaN \" Infinity", 9007199254740993, 9007199254740992, 0.12345678901234567]`
  expect(parseJson(text)).toEqual([
    Number.NaN,
    -Infinity,
    'NaN " Infinity',
    9007199254740993n,
    2 ** 53,
    Number('0.12345678901234567'),
  ])
  expect(() => parseJson('{NaN: 1}')).toThrow(SyntaxError)
})

describe('limits', () => {
  const deep = (levels) => '['.repeat(levels) + ']'.repeat(levels)
  const line = (fields) => JSON.stringify({ key: 'a', ...fields })
  const packed = (text) => {
    const bytes = Buffer.from(`....${text}`)
    bytes.writeUInt32LE(text.length)
    return bytes.toString('base64')
  }

  test.each([
    ['a line', `{"key":"a","value":${deep(1000)}}`],
    ['an array of entries', `[{"key":"a","value":${deep(1000)}}]`],
    ['an object', `{"a":${deep(1000)}}`],
  ])('the deepest value that a store takes is read from %s', async (_, text) => {
    expect(JSON.stringify((await read(text)).a)).toBe(deep(1000))
  })

  test.each([
    ['nesting in a line', () => `{"key":"a","value":${deep(2e6)}}`, /nested more than 1000/],
    ['nesting in a document', () => `{"a":${deep(2e6)}}`, /nested more than 1000/],
    ['nesting in text', () => line({ format: 1, text: deep(2e6) }), /nested more than 1000/],
    ['nesting in base64', () => line({ format: 2, base64: packed(deep(2e6)) }), /nested more than/],
    ['values', () => `{"key":"a","value":[${'"",'.repeat(2e7)}0]}`, /20000000 values/],
    ['containers', () => `{"key":"a","value":[${'[],'.repeat(5e6)}0]}`, /5000000 objects/],
    ['properties', () => `{"key":"a","value":{${'"":"",'.repeat(4e6)}"":0}}`, /in one object/],
    ['digits', () => `{"key":"a","value":${'9'.repeat(100_001)}}`, /100000 digits/],
    ['tags', () => line({ value: 1, tags: Array(100_001).fill('a') }), /100001 tags/],
    ['a stored key', () => `{"storedKey":"${'k'.repeat(3e5)}","value":1}`, /storedKey takes/],
  ])('too much of %s is refused before it is parsed', async (_, text, message) => {
    await expect(read(text(), 'data', 2 ** 20)).rejects.toThrow(message)
  })

  test('brackets and numbers inside strings do not count', async () => {
    const value = `\\"${'['.repeat(2000)} 1e999 \\`
    expect(await read(line({ value }))).toEqual({ a: value })
  })
})

test('an invalid entry in a .json file is refused, and not taken for keys and values', async () => {
  const text = '{"key":"a","value":1,"expiresAt":"soon"}'
  await expect(read(text, 'data.json')).rejects.toThrow(/expiresAt must be/)
})

test.each([
  ['{"key":"a","value":1,"key":"b"}', /same property twice/],
  ['{"a":{"b":1,"b":2}}', /same property twice/],
  ['{\n"key": "a",\n"value": 1\n}', /If it is one entry/],
])('%j is read with a note', async (text, note) => {
  await read(text)
  expect(notes).toEqual([expect.stringMatching(note)])
})
