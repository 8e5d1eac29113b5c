// What `isocache/lite` relies on in each browser's IndexedDB.
import { expect, test } from '@playwright/test'
import { describeEach } from './harness.js'

const PATIENT = { timeout: '1m' }

describeEach(({ browser, entryPoint, tabs, launch }) => {
  if (entryPoint !== 'isocache/lite') return

  test('keys with NUL, surrogates and U+FFFF stay distinct and in code point order', async () => {
    const [tab] = await tabs()
    await tab.open(PATIENT)
    const found = await tab.evaluate(async () => {
      const keys = ['', '\0', '\0a', '\x01', 'a', '\ud800', '\udfff', '\ufffd', '\uffff', '😀']
      const pairs = keys.map((key, index) => [key, index])
      await cache.setMany(pairs.reverse(), { tags: ['\0\ud800'] })
      const other = await isocache.open(database)
      return [await other.values(), await other.values({ tag: '\0\ud800' }), await other.check()]
    })
    const all = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
    expect(found).toEqual([all, all, []])
  })

  test('a write in a burst collides with one that was not announced, and runs again', async () => {
    const [tab, other] = await tabs()
    await tab.evaluate(() => {
      delete globalThis.BroadcastChannel
      // With the clock stopped, every write counts as following at once on the one before.
      const now = performance.now()
      performance.now = () => now
    })
    for (const it of [tab, other]) await it.open({ ...PATIENT, maxEntries: 2 })
    await tab.evaluate(() => cache.set('n', 1))
    await other.evaluate(() => cache.setMany({ a: 1, n: 10 }))
    const counted = await tab.evaluate(() => Promise.all([cache.incr('n'), cache.set('b', 2)]))
    expect(counted[0]).toBe(11)
    const state = async () => [await cache.entries(), await cache.check(), errors]
    const entries = Object.entries({ b: 2, n: 11 })
    for (const it of [tab, other]) expect(await it.evaluate(state)).toEqual([entries, [], []])
  })

  // WebKit's launcher cannot set a quota.
  if (browser === 'WebKit') return

  test('a collection with limits reports a full quota, and can be emptied', async () => {
    const [tab] = (await launch({ quota: 25e6 })).tabs
    await tab.open({ ...PATIENT, maxEntries: 1000 })
    const outcome = await tab.evaluate(async () => {
      let stored = 0
      let code = ''
      while (!code && stored < 1000) {
        await cache.set(`key ${stored}`, noise(400_000), { ttl: '1h' }).then(
          () => stored++,
          (error) => (code = error.code),
        )
      }
      const deleted = await cache.delete('key 0')
      return {
        code,
        deleted,
        left: stored - 1 - (await cache.clear()),
        problems: await cache.check(),
      }
    })
    expect(outcome).toEqual({ code: 'QUOTA', deleted: true, left: 0, problems: [] })
  })
})
