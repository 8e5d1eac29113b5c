import { expect, test } from '@playwright/test'
import { describeEach } from './harness.js'
import type { Tab } from './tab.js'

const inEach = (tabs: Tab[], action) =>
  Promise.all(tabs.map((tab, position) => tab.evaluate(action, position)))

const watchAll = (tab: Tab) =>
  tab.evaluate(() => {
    globalThis.seen = []
    cache.watch({}, ({ type, key, local }) => seen.push(`${local ? 'my' : 'their'} ${type} ${key}`))
  })

const seenBy = (tab: Tab) => expect.poll(() => tab.evaluate(() => seen))

describeEach((target) => {
  /** One tab is visible, and two are hidden. */
  async function openTabs(): Promise<Tab[]> {
    const tabs = await target.tabs()
    await Promise.all(tabs.map((tab) => tab.open({ timeout: '1m' })))
    return tabs
  }

  test('of the tabs that add or pop one key, exactly one wins', async () => {
    const tabs = await openTabs()
    const keys = Array.from({ length: 40 }, (_, index) => index)
    const added = await inEach(tabs, async () => {
      const won = []
      for (let key = 0; key < 40; key++) if (await cache.add(`key ${key}`, key)) won.push(key)
      return won
    })
    expect(added.flat().sort((a, b) => a - b)).toEqual(keys)
    const popped = await inEach(tabs, async () => {
      const got = []
      for (let key = 0; key < 40; key++) got.push(await cache.pop(`key ${key}`, { default: [] }))
      return got.flat()
    })
    expect(popped.flat().sort((a, b) => a - b)).toEqual(keys)
  })

  test('a slow transaction gets through while other tabs hammer its key', async () => {
    const tabs = await openTabs()
    const added = await inEach(tabs, async (position) => {
      let total = 0
      if (position > 0) {
        for (; !(await cache.has('done')); total++) await cache.incr('n')
        return total
      }
      while ((await cache.get('n', { default: 0 })) < 10)
        await new Promise((go) => setTimeout(go, 5))
      for (; total < 10; total++) {
        await cache.transact(async (tx) => {
          const n = await tx.get('n')
          await new Promise((go) => setTimeout(go, 50))
          await tx.set('n', n + 1)
        })
      }
      await cache.set('done', true)
      return total
    })
    const total = added.reduce((sum, count) => sum + count)
    await expect.poll(() => inEach(tabs, () => cache.get('n'))).toEqual([total, total, total])
  })

  test('watch reports another tab’s changes, in order and once', async () => {
    const [watcher, writer] = await openTabs()
    await watchAll(watcher)
    await writer.evaluate(async () => {
      await cache.set('a', 1, { tags: ['t'] })
      await cache.collection('elsewhere').set('a', 1)
      cache.set('b', 2)
      await cache.evict('t')
      await cache.close()
    })
    await seenBy(watcher).toEqual(['their set a', 'their set b', 'their delete a'])
    await watcher.evaluate(() => cache.delete('b'))
    await seenBy(watcher).toEqual(['their set a', 'their set b', 'their delete a', 'my delete b'])
  })

  test('a hidden tab’s watcher goes on when another watcher stops', async () => {
    const [writer, watcher] = await openTabs()
    await watchAll(watcher)
    await watcher.evaluate(() => cache.watch({}, () => errors.push('called'))())
    await writer.evaluate(() => cache.set('a', 1))
    await seenBy(watcher).toEqual(['their set a'])
    expect(await watcher.evaluate(() => errors)).toEqual([])
  })

  test('a browser that is killed keeps every acknowledged write', async () => {
    const session = await target.launch({ tabs: 2 })
    await Promise.all(session.tabs.map((tab) => tab.open({ timeout: '1m' })))
    const acknowledged = await inEach(session.tabs, async (position) => {
      const write = () =>
        cache.set(`filler ${position}`, new Uint8Array(300_000)).then(() => cache.incr('n'))
      for (let round = 0; round < 10; round++) await write()
      const count = await write()
      // These are under way when the browser is killed.
      void (async () => {
        for (;;) await write()
      })()
      return count
    })
    const [tab] = await session.start()
    await tab.open({ timeout: '1m', onCorrupt: 'throw' })
    expect(await tab.evaluate(() => cache.get('n'))).toBeGreaterThanOrEqual(
      Math.max(...acknowledged),
    )
    expect(await tab.evaluate(() => cache.count())).toBe(3)
  })
})
