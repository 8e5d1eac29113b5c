import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'
import { overtaken, testCallOrder } from './call-order.js'

const folder = scratchFolders()
const newPath = () => join(folder(), 'cache.db')

describe('on a file', () => testCallOrder(newPath))
describe('on shards', () => testCallOrder(newPath, { shards: 2, maxEntries: 100 }))

test('an add that turns out too large for its shard fails alone', async () => {
  const options = { shards: 2, maxBytes: 100_000 }
  const { results } = await overtaken(newPath(), options, undefined, (store) => [
    ...[...'abcdef'].map((key) => store.set(key, 1)),
    store.add('key', 'x'.repeat(70_000)),
  ])
  expect(results).toEqual([...Array(6).fill(undefined), 'TOO_LARGE'])
})
