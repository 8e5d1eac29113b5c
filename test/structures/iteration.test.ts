import { expect, test } from 'vitest'
import { Deque, Index, open } from '../../src/index.js'

const numbers = Array.from({ length: 600 }, (_, n) => n)

/** Returns the items seen. Breaks off a loop that would not end. */
async function iterate(iterable, body) {
  const seen = []
  for await (const item of iterable) {
    if (seen.push(item) > numbers.length) break
    await body(item)
  }
  return seen
}

test.each(['key', 'insertion'])('a loop that adds to an index in %s order ends', async (order) => {
  const index = new Index(await open('memory:'), 'index', { order })
  await index.update(numbers.map((n) => [`${n}`, n]))
  const seen = await iterate(index, ([key, value]) => index.set(`v2:${key}`, value))
  expect(seen).toHaveLength(numbers.length)
})

test('a loop that pushes to a deque ends', async () => {
  const deque = new Deque(await open('memory:'), 'deque')
  await deque.extend(numbers)
  expect(await iterate(deque, (item) => deque.push(item))).toEqual(numbers)
})
