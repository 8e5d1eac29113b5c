import { expect, test } from 'vitest'
import { bytes, collectionName, name, shortKey, timeLeft } from '../../src/inspector/ui/wording.js'

test('sizes have three digits at most', () => {
  const sizes = [0, 999, 1000, 12_345, 999_600, 3e9].map(bytes)
  expect(sizes).toEqual(['0 B', '999 B', '1 kB', '12.3 kB', '1 MB', '3 GB'])
})

test('time left is given in its two largest units, and is never 0 for a live entry', () => {
  const times = [null, 0, 1, 59_001, 5_400_000, 86_460_000].map((end) => timeLeft(end, 0))
  expect(times).toEqual(['no expiry', 'expired', '1s', '1m', '1h 30m', '1d'])
})

test('an empty key can be seen, and a long one is cut', () => {
  expect(['', ' ', 'k'.repeat(999)].map(name)).toEqual(['""', '" "', `${'k'.repeat(200)}…`])
})

test('a digest in a key is shortened, and the page’s own origin is left out', () => {
  const [own, digest] = ['https://app.test', '0123456789abcdef'.repeat(4)]
  const keys = [`user:${digest}`, `GET ${own}/a ${digest}`, `GET ${own}/a`]
  const short = keys.map((key) => shortKey(key, own))
  expect(short).toEqual(['user:01234567…', 'GET /a 01234567…', `GET ${own}/a`])
})

test('the collection of a structure is called by its kind and name', () => {
  expect(collectionName('isocache:deque:["default","","outbox"]')).toBe('deque: outbox')
})
