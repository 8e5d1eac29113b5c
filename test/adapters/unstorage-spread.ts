import { createStorage, restoreSnapshot, snapshot } from 'unstorage'
import { expect, it } from 'vitest'
import { unstorageDriver } from '../../src/adapters/unstorage.js'

/** Defines a test of unstorage's calls on many keys, for a store that spreads its keys. */
export function itServesUnstorage(openStore) {
  it("serves unstorage's calls on many keys", async () => {
    const storage = createStorage({ driver: unstorageDriver(await openStore()) })
    const items = Array.from({ length: 40 }, (_, n) => ({ key: `a:${n + 10}`, value: { n } }))
    const keys = items.map(({ key }) => key)
    await storage.setItems(items)
    await storage.setItem('b', 1)
    expect(await storage.getItems(keys)).toEqual(items)
    const saved = await snapshot(storage, 'a')
    await storage.getMount('').driver.clear('a:')
    expect(await storage.getKeys()).toEqual(['b'])
    await restoreSnapshot(storage, saved, 'a:')
    expect(await storage.getKeys('a')).toEqual(keys)
    await storage.clear()
    expect(await storage.getKeys()).toEqual([])
  })
}
