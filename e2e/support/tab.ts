import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type BrowserContext, test as base, chromium, type Page } from '@playwright/test'
import { launchOptions } from '../../scripts/chromium.js'
import { type Site, serve } from './server.js'

/** A browser's data on disk, which outlives its processes. */
export interface Profile {
  readonly folder: string
  launch(): Promise<BrowserContext>
}

export const test = base.extend<{ site: Site; profile: Profile }>({
  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from it.
  async site({}, use) {
    const site = await serve()
    await use(site)
    await site.close()
  },

  // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from it.
  async profile({}, use) {
    const folder = await mkdtemp(join(tmpdir(), 'isocache-profile-'))
    let context: BrowserContext | undefined
    const launch = async () => {
      context = await chromium.launchPersistentContext(folder, launchOptions())
      return context
    }
    await use({ folder, launch })
    await context?.close()
    await rm(folder, { recursive: true, force: true, maxRetries: 10 })
  },
})

/**
 * Loads the page afresh and opens the store `app` in it. The page gets the globals `isocache`,
 * `cache`, and `errors` with the codes of the store's error events. Among the options,
 * `entryPoint: 'lite'` chooses `isocache/lite`.
 */
export async function load(page: Page, site: Site, options = {}): Promise<Page> {
  await page.goto(site.url)
  await page.evaluate(async ({ entryPoint = 'index', ...options }) => {
    globalThis.isocache = await import(`/dist/browser/${entryPoint}.js`)
    globalThis.errors = []
    const onError = (error) => errors.push(error.code)
    globalThis.cache = await isocache.open('app', { ...options, onError })
  }, options)
  return page
}

export async function openTab(context: BrowserContext, site: Site, options = {}): Promise<Page> {
  return load(await context.newPage(), site, options)
}

/** Ends the tab's process at once, with no events in the page. */
export async function crash(page: Page): Promise<void> {
  const session = await page.context().newCDPSession(page)
  const crashed = page.waitForEvent('crash')
  session.send('Page.crash').catch(() => {})
  await crashed
  await page.close()
}

/** Sends SIGKILL to every process of a browser that a test has launched. */
export async function kill(context: BrowserContext): Promise<void> {
  const session = await context.browser().newBrowserCDPSession()
  const { processInfo } = await session.send('SystemInfo.getProcessInfo')
  const closed = context.waitForEvent('close')
  for (const { id } of processInfo) {
    try {
      process.kill(id, 'SIGKILL')
    } catch (error) {
      if (error.code !== 'ESRCH') throw error
    }
  }
  await closed
}
