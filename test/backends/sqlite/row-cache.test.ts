import { expect, test } from 'vitest'
import { RowCache } from '../../../src/backends/sqlite/row-cache.js'

test.each([
  [200, [true, true]],
  [10_000, [false, true]],
  [20_000, [false, false]],
])('a row of %i bytes is kept after its first and second read: %j', (size, expected) => {
  const cache = new RowCache()
  const row = { id: 1, size, value: 'x'.repeat(size), tags: [], meta: null }
  const isKept = () => {
    cache.noteRead('main', 'key', row)
    return cache.get('main', 'key') === row
  }
  expect([isKept(), isKept()]).toEqual(expected)
})
