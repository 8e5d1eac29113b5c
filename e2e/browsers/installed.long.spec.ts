import { join } from 'node:path'
import { expect } from '@playwright/test'
import { test } from '../installed/apps.js'
import { routesOf } from '../installed/pages.js'
import { ENTRY_POINTS, Session } from './harness.js'
import type { Tab } from './tab.js'
import { webkit } from './webkit.js'

/** Calls a memoized function, and returns whether it was a hit, and the result. */
async function square(tab: Tab, n: number): Promise<string> {
  await tab.open({ timeout: '1m' })
  return tab.evaluate(async (n) => {
    const { status, value } = await cache.memoize((n) => n * n, { name: 'square' }).detailed(n)
    return `${status} ${value}`
  }, n)
}

for (const [entryPoint, file] of Object.entries(ENTRY_POINTS)) {
  test(`the packed ${entryPoint} hits in WebKit across a link and a restart`, async ({ app }) => {
    const routes = routesOf(join(app, 'node_modules/isocache/dist/browser'))
    const session = new Session(webkit, { module: `/${file}`, routes })
    try {
      const [tab] = await session.start()
      expect(await square(tab, 2)).toBe('miss 4')
      await tab.followLink()
      expect([await square(tab, 2), await square(tab, 3)]).toEqual(['hit 4', 'miss 9'])
      const [restarted] = await session.start()
      expect(await square(restarted, 3)).toBe('hit 9')
    } finally {
      await session.close()
    }
  })
}
