import { expect, test } from 'vitest'
import {
  formatSystemName,
  isResponseKey,
  ownerOf,
  parseSystemName,
  responseKey,
  withOwner,
} from '../../src/backends/reserved-names.js'
import { cachedFetch } from '../../src/http/index.js'
import { hashKey, open } from '../../src/index.js'

const system = { kind: 'deque', collection: 'a"],:\n', prefix: '[', name: '","x' }

test('the name of a system collection parses back, whatever its parts hold', () => {
  expect(parseSystemName(formatSystemName(system))).toEqual(system)
})

test.each(['users', 'isocache:layout', 'isocache:deque:[1,2,3]', 'isocache:deque:["a"'])(
  '%s is not the name of a system collection',
  (name) => expect(parseSystemName(name)).toBeUndefined(),
)

test('structures and responses follow their owner', () => {
  for (const name of ['api', 'api/fetch', formatSystemName({ ...system, collection: 'api' })]) {
    expect(ownerOf(name)).toBe('api')
    expect(ownerOf(withOwner(name, '$& new'))).toBe('$& new')
  }
})

test('the longest key of a response is known as one', () => {
  const key = responseKey('GET', new URL(`https://example.com/${'x'.repeat(999)}`), hashKey(1))
  expect(isResponseKey(`${key} ${hashKey(2)}`)).toBe(true)
  expect(isResponseKey(`user ${hashKey(1)}`)).toBe(false)
})

test.each([{}, { prefix: 'p', version: 3 }, { makeKey: (key) => `mine:${key}` }])(
  "clearing responses leaves a user's entries beside them, with %o",
  async (options) => {
    const api = await open('memory:', { collection: 'api', ...options })
    const own = api.collection('api/fetch')
    const fetch = cachedFetch(api, {
      ttl: '1h',
      fetch: async () => new Response('body', { headers: { vary: 'accept' } }),
    })
    await own.set('mine', 1)
    for (const clear of [() => api.clear(), () => fetch.clear()]) {
      await (await fetch('https://example.com/a')).text()
      await api.flush()
      expect(await clear()).toBe(2)
      expect(await own.keys()).toEqual(['mine'])
    }
  },
)
