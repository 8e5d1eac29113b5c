import fc from 'fast-check'
import { expect, test } from 'vitest'
import { directivesOf, timeIn } from '../../src/http/headers/cache-control.js'
import { formatDate, parseDate } from '../../src/http/headers/dates.js'
import { statedAge, statedLifetime } from '../../src/http/headers/freshness.js'
import { members, varyNames } from '../../src/http/headers/lists.js'
import { parseRange } from '../../src/http/headers/range.js'
import { isNotModified } from '../../src/http/headers/validators.js'

const NOW = Date.UTC(2030, 0, 1)
const check = (...parts) => fc.assert(fc.property(...parts), { seed: 9111, numRuns: 300 })

const token = fc.stringMatching(/^[a-z][a-z0-9-]{0,8}$/)
const text = fc.string({ unit: fc.constantFrom(...'a1 ,"\\=;*-') })
const comma = fc.constantFrom(',', ' , ', ',\t', ', ,')
const quote = (value) => `"${value.replace(/["\\]/g, '\\$&')}"`
const control = (value) => directivesOf(new Headers({ 'cache-control': value }))

test('directives come back as they were written, in any case and spacing', () => {
  const list = fc.uniqueArray(fc.tuple(token, fc.option(text)), { selector: ([name]) => name })
  check(list, comma, (pairs, separator) => {
    const written = pairs.map(
      ([name, it]) => name.toUpperCase() + (it === null ? '' : `=${quote(it)}`),
    )
    expect([...control(written.join(separator))]).toEqual(
      pairs.map(([name, it]) => [name, it ?? '']),
    )
  })
})

test('nothing inside quotes is a directive', () => {
  check(text, text, (before, after) => {
    expect([...control(`x=${quote(`${before}, no-store, ${after}`)}`).keys()]).toEqual(['x'])
  })
})

test('the first max-age counts, and a malformed one means stale', () => {
  check(fc.bigInt(0n, 10n ** 30n), (seconds) => {
    const expected = Math.min(Number(seconds), 2 ** 31) * 1000
    expect(timeIn(control(`max-age=${seconds}, max-age=1`), 'max-age')).toBe(expected)
  })
  for (const bad of ['', '=', '=-1', '=1.5', '=1e3', '=0x10', ' =5', "='5'"]) {
    expect(timeIn(control(`max-age${bad}`), 'max-age')).toBe(0)
  }
})

test('any header gives a lifetime and an age that are finite and not negative', () => {
  const field = fc.oneof(text, fc.string())
  check(field, field, field, (a, b, c) => {
    const headers = new Headers({ 'cache-control': a, expires: b, age: c, date: c })
    for (const time of [
      statedLifetime(headers, directivesOf(headers), true, NOW),
      statedAge(headers),
    ]) {
      expect(time >= 0 && time < Infinity).toBe(true)
    }
  })
})

test('splitting a list again changes nothing', () => {
  check(text, (field) => {
    expect(members(members(field).join(','))).toEqual(members(field))
  })
})

test('Vary gives each name once, and a star wherever it stands', () => {
  check(fc.array(token), fc.nat(), comma, (names, at, separator) => {
    const written = names.map((name) => name.toUpperCase())
    written.splice(at % (names.length + 1), 0, '*')
    const expected = [...new Set(['*', ...names])].sort()
    expect(varyNames(new Headers({ vary: written.join(separator) }))).toEqual(expected)
  })
})

test('a date is read in each of its three forms', () => {
  check(fc.integer({ min: 4e8, max: 3.4e9 }), (seconds) => {
    const time = seconds * 1000
    const [weekday, day, month, year, clock] = formatDate(time).split(/,? /)
    const long = new Date(time).toLocaleDateString('en', { weekday: 'long', timeZone: 'UTC' })
    const forms = [
      formatDate(time),
      `${long}, ${day}-${month}-${year.slice(2)} ${clock} GMT`,
      `${weekday} ${month} ${day.replace(/^0/, ' ')} ${clock} ${year}`,
    ]
    expect(forms.map((form) => parseDate(form, NOW))).toEqual([time, time, time])
  })
})

test.each([
  '0',
  '3000',
  '2030-01-01',
  'Thu, 31 Feb 2030 00:00:00 GMT',
  'Tue, 01 Jan 2030 24:00:00 GMT',
  'Tue, 01 Jan 2030 00:00:00 CET',
])('%s is no date', (field) => {
  expect(parseDate(field, NOW)).toBeUndefined()
})

test('a range selects the bytes that it names', () => {
  check(fc.nat(20), fc.nat(20), fc.nat(20), (from, to, length) => {
    const all = Array.from({ length }, (_, index) => index)
    const ends = (part) => (part.length > 0 ? [part[0], part.at(-1)] : undefined)
    expect(parseRange(`bytes=${from}-${to}`, length)).toEqual(ends(all.slice(from, to + 1)))
    expect(parseRange(`bytes=${from}-`, length)).toEqual(ends(all.slice(from)))
    expect(parseRange(`bytes=-${to}`, length)).toEqual(ends(to > 0 ? all.slice(-to) : []))
  })
})

test('If-None-Match finds a tag, weak or strong, only if it lists it', () => {
  const tag = fc.stringMatching(/^[ab,]{0,3}$/)
  check(fc.array(tag), tag, fc.constantFrom('', 'W/'), (listed, current, weak) => {
    const request = new Headers({
      'if-none-match': listed.map((it) => `${weak}"${it}"`).join(', '),
    })
    const response = new Headers({ etag: `"${current}"` })
    expect(isNotModified(request, response, NOW)).toBe(listed.includes(current))
  })
})
