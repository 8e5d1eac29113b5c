import fc from 'fast-check'
import { expect, it } from 'vitest'
import { escapeText, Names, unescapeText } from '../../src/backends/redis/names.js'
import { packRecord, unpackRecord } from '../../src/backends/redis/record.js'
import { compareText } from '../../src/basics/text.js'

// Servers hold entries under these names. They never change.
it('names the index of a collection in both layouts', () => {
  const names = new Names('isocache', false)
  const part = names.partOf({ collection: 'a:b', key: 'key' })
  const indexes = [names.inLayout1(part).index, part.index]
  expect(indexes).toEqual(['isocache:1:a%3Ab:index', 'isocache:2:a%3Ab'])
  expect(indexes.map((it) => names.collectionOf(it))).toEqual(['a:b', 'a:b'])
})

it('escaped keys come back, and their UTF-8 sorts as the keys do', () => {
  const units = ['\0', '\x01', '\x02', '0', 'a', '\ud7ff', '\ud800', '\udfff', '\ue000', '😀']
  const text = fc.array(fc.constantFrom(...units), { maxLength: 6 }).map((it) => it.join(''))
  const bytes = (key) => Buffer.from(`${escapeText(key)}\0`)
  const property = fc.property(text, text, (a, b) => {
    expect(unescapeText(String(bytes(a)).slice(0, -1))).toBe(a)
    expect(Buffer.compare(bytes(a), bytes(b))).toBe(Math.sign(compareText(a, b)))
  })
  fc.assert(property, { seed: 6, numRuns: 2000 })
})

it('a record holds any entry, and counts only in its epoch', () => {
  const text = fc.string({ unit: 'binary' })
  const time = fc.oneof(
    fc.maxSafeInteger(),
    fc.double({ min: 0.5, noNaN: true, noDefaultInfinity: true }),
  )
  const entries = fc.record({
    expiresAt: fc.option(time),
    storedAt: time,
    stamp: fc.maxSafeInteger(),
    size: fc.nat(),
    format: fc.nat(255),
    tags: fc.array(text),
    meta: fc.option(text),
    value: fc.oneof(text, fc.uint8Array()),
  })
  const property = fc.property(entries, (entry) => {
    const record = Buffer.concat([Buffer.from('epoch1'), Buffer.from(packRecord(entry))])
    expect(unpackRecord(record, Buffer.from('epoch1'))).toEqual(entry)
    expect(unpackRecord(record, Buffer.from('epoch2'))).toBe(null)
  })
  fc.assert(property, { seed: 6, numRuns: 500 })
})

it.each([
  '',
  'epoch1',
  'epoch17,1,,2,0,t',
  'epoch17,1,,2,t\nvalue',
  'epoch1,1,,2,0,t\nvalue',
  'epoch17,1,A,2,0,t\nvalue',
  'epoch17,1,~x,2,0,t\nvalue',
  'epoch17,-,,2,0,t\nvalue',
  'epoch17,1,,2,0,x\nvalue',
  'epoch17,1,,2,0,tt\nvalue',
  'epoch17,1,,2,0,t[[],null]',
  'epoch17,1,,2,0,t["tag"]\nvalue',
  'epoch17,1\n,,2,0,t\nvalue',
])('the record %j is damaged', (text) => {
  expect(unpackRecord(Buffer.from(text), Buffer.from('epoch1'))).toBe(undefined)
})
