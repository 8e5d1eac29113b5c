/** Runs the same tests in Chromium, Firefox and WebKit, on each entry point of the package. */
import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import type { RequestListener } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { test } from '@playwright/test'
import { BLANK_PAGE, send, serve } from '../support/server.js'
import { chromium } from './chromium.js'
import { firefox } from './firefox.js'
import type { Launcher, LaunchOptions, RunningBrowser } from './launcher.js'
import { Tab } from './tab.js'
import { webkit } from './webkit.js'

export const BROWSERS = [chromium, firefox, webkit]

/** The entry points, by the file that each is in `dist/browser`. */
export const ENTRY_POINTS = { isocache: 'index.js', 'isocache/lite': 'lite.js' }

const PAGE = `${BLANK_PAGE}<body><script src="/page.js"></script>`
const PAGE_SCRIPT = readFileSync(new URL('page.js', import.meta.url), 'utf8')

interface SessionOptions extends Pick<LaunchOptions, 'private' | 'quota'> {
  /** How many tabs to open. Default: 1. */
  readonly tabs?: number
  /** More paths for the site. */
  readonly routes?: Record<string, RequestListener>
  /** The path from which pages import the package. */
  readonly module: string
}

/** A site, a profile, and a browser that has tabs on the site. */
export class Session {
  /** The visible tab comes first. */
  tabs: Tab[] = []
  browser: RunningBrowser
  readonly #launcher: Launcher
  readonly #options: SessionOptions
  #site
  #profile: string
  #database = randomUUID()

  constructor(launcher: Launcher, options: SessionOptions) {
    this.#launcher = launcher
    this.#options = options
  }

  /** Starts the browser. If it is running, it is killed first, and its profile is kept. */
  async start(): Promise<Tab[]> {
    const { missing } = this.#launcher
    test.skip(missing !== undefined && !process.env.CI, `Install ${missing}.`)
    await this.browser?.kill()
    const toTab: RequestListener = (request, response) => {
      const index = Number(request.url.split('=')[1])
      this.tabs.find((tab) => tab.index === index).handle(request, response)
    }
    this.#profile ??= await mkdtemp(join(tmpdir(), 'isocache-profile-'))
    this.#site ??= await serve({
      '/page': send('text/html', PAGE),
      '/page.js': send('text/javascript', PAGE_SCRIPT),
      '/next': toTab,
      '/result': toTab,
      ...this.#options.routes,
    })
    const failed = new Promise<never>((_, reject) => {
      this.#fail = reject
    })
    this.tabs = Array.from(
      { length: this.#options.tabs ?? 1 },
      (_, index) => new Tab(index, failed),
    )
    const urls = this.tabs.map((tab) => this.#urlOf(tab))
    this.browser = await this.#launcher.launch({ ...this.#options, profile: this.#profile, urls })
    this.browser.failed.catch(this.#fail)
    const hidden = await Promise.all(this.tabs.map((tab) => tab.evaluate(() => document.hidden)))
    return this.tabs.sort((a, b) => hidden[a.index] - hidden[b.index])
  }

  /** Loads a new page in every tab, with a new name for the database. */
  async reset(): Promise<Tab[]> {
    if (!this.browser) return this.start()
    this.#database = randomUUID()
    const load = (tab: Tab) => tab.navigate((url) => location.replace(url), this.#urlOf(tab))
    await Promise.all(this.tabs.map(load))
    return this.tabs
  }

  async close(): Promise<void> {
    await this.browser?.kill()
    await this.#site?.close()
    if (this.#profile) await rm(this.#profile, { recursive: true, force: true, maxRetries: 10 })
  }

  #fail: (error: Error) => void

  #urlOf({ index }: Tab): string {
    const query = { tab: String(index), database: this.#database, module: this.#options.module }
    return `${this.#site.url}/page?${new URLSearchParams(query)}`
  }
}

export interface Target {
  readonly browser: Launcher['name']
  readonly entryPoint: string
  /** Three tabs of a browser that the tests share, on new pages and with a new database. */
  tabs(): Promise<Tab[]>
  /** Starts a browser for this test alone. */
  launch(options?: Partial<SessionOptions>): Promise<Session>
}

/** Defines the tests of `body` once for each browser and entry point. */
export function describeEach(body: (target: Target) => void, browsers = BROWSERS): void {
  for (const launcher of browsers) {
    for (const [entryPoint, file] of Object.entries(ENTRY_POINTS)) {
      test.describe(`${entryPoint} in ${launcher.name}`, () => {
        const module = `/dist/browser/${file}`
        const shared = new Session(launcher, { module, tabs: 3 })
        const launched: Session[] = []
        test.afterEach(() => Promise.all(launched.splice(0).map((session) => session.close())))
        test.afterAll(() => shared.close())
        body({
          browser: launcher.name,
          entryPoint,
          tabs: () => shared.reset(),
          async launch(options) {
            const session = new Session(launcher, { module, ...options })
            launched.push(session)
            await session.start()
            return session
          },
        })
      })
    }
  }
}
