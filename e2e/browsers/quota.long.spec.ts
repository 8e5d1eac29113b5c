import { expect, test } from '@playwright/test'
import { chromium } from './chromium.js'
import { firefox } from './firefox.js'
import { describeEach } from './harness.js'

const PATIENT = { timeout: '1m' }

describeEach(
  ({ launch }) => {
    test('a full quota rejects a write with QUOTA, until clear frees space', async () => {
      const [tab, other] = (await launch({ quota: 25e6, tabs: 2 })).tabs
      await tab.open(PATIENT)
      const outcome = await tab.evaluate(async () => {
        for (let stored = 0; stored < 1000; stored++) {
          const error = await cache.set(`key ${stored}`, noise(400_000)).catch((error) => error)
          if (error) return { stored, code: error.code, served: await cache.has(`key ${stored}`) }
        }
      })
      expect(outcome).toMatchObject({ code: 'QUOTA', served: false })
      expect(outcome.stored).toBeGreaterThan(0)
      await other.open(PATIENT)
      const count = () => other.evaluate(async () => (await cache.values()).length)
      expect(await count()).toBe(outcome.stored)

      expect(await tab.evaluate(() => cache.clear())).toBe(outcome.stored)
      await expect.poll(count).toBe(0)
      // The browser takes a moment to count the space as free.
      const write = () =>
        tab.evaluate(() => cache.set('a', noise(400_000)).catch(({ code }) => code))
      await expect.poll(write, { timeout: 60_000 }).toBeUndefined()
    })

    test('small writes work after a private window has refused a large one', async () => {
      const [tab] = (await launch({ private: true, quota: 2e6 })).tabs
      await tab.open(PATIENT)
      const outcome = await tab.evaluate(async () => {
        await cache.set('before', 1)
        const code = await cache.set('large', noise(1e7)).catch(({ code }) => code)
        await cache.set('after', noise(1e4))
        return { code, keys: await cache.keys() }
      })
      expect(outcome).toEqual({ code: 'QUOTA', keys: ['after', 'before'] })
    })
  },
  // WebKitGTK has no setting for its quota.
  [chromium, firefox],
)

describeEach(({ tabs }) => {
  test('a write is rejected whole if any of its requests fails', async () => {
    const [tab, other] = await tabs()
    await tab.open(PATIENT)
    const code = await tab.evaluate(() => {
      const { add } = IDBObjectStore.prototype
      IDBObjectStore.prototype.add = function (...rest) {
        // The second of these fails, as a request does at the quota, and is not the last.
        for (const value of [1, 2]) add.call(this, value, 'twice')
        return add.apply(this, rest)
      }
      return cache.set('a', noise(2e6)).catch(({ code }) => code)
    })
    expect(code).toBe('UNAVAILABLE')
    await other.open(PATIENT)
    expect(await other.evaluate(async () => [await cache.keys(), errors])).toEqual([[], []])
  })
})
