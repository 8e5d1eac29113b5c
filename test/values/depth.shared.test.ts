import { expect, it } from 'vitest'
import { open } from '../../src/index.js'
import { codeOf, times } from '../../src/testing/harness.js'

it.each([
  [1000, 'arrays', (inner) => [inner]],
  [1000, 'objects', (inner) => ({ inner })],
  [1000, 'Maps', (inner) => new Map([['inner', inner]])],
  [1000, 'Sets', (inner) => new Set([inner])],
  [333, 'errors', (cause) => new Error('', { cause })],
  [500, 'objects with __proto__', (inner) => Object.fromEntries([['__proto__', inner]])],
])('takes %i levels of %s, and no more', async (levels, _, wrap) => {
  const store = await open('memory:')
  const deepest = times(levels, () => 0).reduce(wrap, 1n)
  await store.set('key', deepest)
  expect(await codeOf(store.set('key', wrap(deepest)))).toBe('TOO_LARGE')
  const unwrap = (outer) => outer.cause ?? [...(outer.values?.() ?? Object.values(outer))][0]
  expect(times(levels, () => 0).reduce(unwrap, await store.get('key'))).toBe(1n)
  await store.close()
})
