import { expect, test } from 'vitest'
import { fragment, fragmentKey } from '../../../src/http/index.js'
import { timedStore } from '../rig.js'

async function sidebar() {
  const timed = await timedStore()
  let count = 0
  const options = { ttl: '1m', tags: ['menus'] }
  const show = (...varyOn) => fragment(timed.store, 'sidebar', varyOn, async () => ++count, options)
  return { ...timed, show }
}

test('a fragment is rendered once for each list of values, until its ttl is up', async () => {
  const { show, pass } = await sidebar()
  const shown = await Promise.all([show('a:b'), show('a', 'b'), show(1), show('1'), show(1)])
  expect(shown).toEqual([1, 2, 3, 4, 3])
  expect(await show(1)).toBe(3)
  pass(60)
  expect(await show(1)).toBe(5)
})

test('a fragment is removed by its key and by its tag', async () => {
  const { show, store } = await sidebar()
  await show('ada')
  expect(await store.delete(fragmentKey('sidebar', ['ada']))).toBe(true)
  expect(await show('ada')).toBe(2)
  await store.evict('menus')
  expect(await show('ada')).toBe(3)
})

test('bad arguments are refused by name', async () => {
  const { store } = await timedStore()
  await expect(fragment(store, 'a', 'b', String)).rejects.toThrow(/varyOn must be an array/)
  await expect(fragment(store, 'a', [], 'b')).rejects.toThrow(/render must be/)
  await expect(fragment(store, 'a', [], String, { tll: 1 })).rejects.toThrow(
    /fragment has no option/,
  )
})
