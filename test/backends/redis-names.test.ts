import { expect, it } from 'vitest'
import { Names } from '../../src/backends/redis/names.js'

// Servers hold entries under these names. They never change.
it('names the index of a collection as layout 1 does', () => {
  const { index } = new Names('isocache', false).partOf({ collection: 'a:b', key: 'key' })
  expect(index).toBe('isocache:1:a%3Ab:index')
})
