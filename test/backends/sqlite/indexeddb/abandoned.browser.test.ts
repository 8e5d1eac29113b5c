import { expect, test } from 'vitest'
import { cdp } from 'vitest/browser'
import { open } from '../../../../src/index.js'
import { openStore, spy } from './database.js'

test('stores that nothing refers to close their connections, and keep their writes', async () => {
  const { store, name } = await openStore()
  const close = spy(IDBDatabase.prototype, 'close')
  const keys = ['a', 'b', 'c', 'd', 'e']
  const use = async (key) => (await open(name)).set(key, 1)
  for (const key of keys) await use(key)
  const closedAfterCollecting = async () => {
    await cdp().send('HeapProfiler.collectGarbage')
    return close.mock.contexts.filter((database) => database.name === name).length
  }
  await expect.poll(closedAfterCollecting, { timeout: 20_000 }).toBe(keys.length)
  await store.set('f', 1)
  expect(await store.keys()).toEqual([...keys, 'f'])
})
