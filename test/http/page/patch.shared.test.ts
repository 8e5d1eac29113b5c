import { expect, test } from 'vitest'
import { neverCache, patchCacheControl, patchVary } from '../../../src/http/index.js'

test.each([
  ['', { maxAge: '10m', noTransform: true }, 'max-age=600, no-transform'],
  ['Private, x="a, b"', { public: true }, 'x="a, b", public'],
  ['public', { private: true }, 'private'],
  ['public', { private: false }, 'public'],
  ['max-age=30', { maxAge: 60_000 }, 'max-age=30'],
  ['max-age=90', { 'max-age': 60 }, 'max-age=60'],
  ['no-cache=Set-Cookie', { noCache: 'Link' }, 'no-cache="Set-Cookie, Link"'],
  ['private="A, B", private=C', { private: 'b, D' }, 'private="A, B, C, D"'],
  ['no-cache', { noCache: 'Link' }, 'no-cache'],
  ['no-cache=Link', { noCache: true }, 'no-cache'],
  ['private=Set-Cookie', { public: true }, 'private=Set-Cookie, public'],
  ['s-maxage=90, S-Maxage="30"', { sMaxage: '1h' }, 's-maxage=30'],
  ['stale-if-error=30', { staleIfError: '1h' }, 'stale-if-error=30'],
  ['max-age=30', { 'max-age': false, maxAge: '1m' }, 'max-age=60'],
  ['no-store', { noStore: false, immutable: undefined }, null],
  ['', { sMaxage: null, 'x-note': 'a "b", c' }, 's-maxage=2147483648, x-note="a \\"b\\", c"'],
])('%j patched with %j is %j', (before, patch, after) => {
  const response = new Response('', { headers: { 'cache-control': before } })
  expect(patchCacheControl(response, patch).headers.get('cache-control')).toBe(after)
})

test.each([
  [{ public: true, private: true }, /public or private/],
  [{ maxAge: 60 }, /whole seconds, such as '60s'/],
  [{ maxAge: true }, /maxAge must be/],
  [{ 'a, public': true }, /A directive must be/],
  [{ note: 'a\r\nSet-Cookie: b' }, /printable/],
])('the patch %j is refused, and changes nothing', (patch, message) => {
  const headers = new Headers({ 'cache-control': 'no-cache' })
  expect(() => patchCacheControl(headers, patch)).toThrow(message)
  expect(headers.get('cache-control')).toBe('no-cache')
})

test.each([
  ['', ['Cookie'], 'Cookie'],
  ['Accept, cookie', ['Cookie', 'Origin'], 'Accept, cookie, Origin'],
  ['Accept', 'Origin, accept', 'Accept, Origin'],
  ['Accept', ['*'], '*'],
  ['*', ['Cookie'], '*'],
])('Vary %j patched with %j is %j', (vary, names, after) => {
  expect(patchVary(new Headers({ vary }), names).get('vary')).toBe(after)
})

test('neverCache takes back every permission', () => {
  const headers = neverCache(new Headers({ 'cache-control': 'public, max-age=60, s-maxage=60' }))
  expect(Object.fromEntries(headers)).toEqual({
    'cache-control': 'max-age=0, no-cache, no-store, must-revalidate, private',
    expires: 'Thu, 01 Jan 1970 00:00:00 GMT',
  })
})

test('what cannot be patched is refused, with the cure', () => {
  expect(() => neverCache(Response.error())).toThrow(/new Response\(response.body, response\)/)
  expect(() => neverCache(undefined)).toThrow(/a Response, Headers or/)
  expect(() => patchVary(new Headers(), ['a b'])).toThrow(/header names/)
})

test('a Vary of 200,000 names keeps them all', () => {
  const names = Array.from({ length: 200_000 }, (_, index) => `x${index}`)
  const headers = patchVary(new Headers({ vary: names.join() }), ['X0', 'Cookie'])
  expect(headers.get('vary').split(', ')).toHaveLength(200_001)
})
