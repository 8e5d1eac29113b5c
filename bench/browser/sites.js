// Builds and serves each contender's pages, and runs them in Chromium with a profile on disk.
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { chromium } from 'playwright'
import { ensureChromium, launchOptions } from '../../scripts/chromium.js'
import { note } from '../report.js'
import { pageOf } from '../workload.js'
import { bundle } from './bundle.js'

export const ANSWER_BYTES = 10_000

/** An origin for one contender, since the databases of one origin share Chromium's files. */
async function serve(contender, pages) {
  const files = new Map()
  for (const page of pages) {
    const chunks = await bundle(page, contender)
    for (const { fileName, code } of chunks) files.set(`/${fileName}`, ['text/javascript', code])
    const html = `<link rel="icon" href="data:,"><script type="module" src="/${chunks[0].fileName}"></script>`
    files.set(`/${page}`, ['text/html', html])
  }
  const site = { apiRequests: 0 }
  const server = createServer(({ url }, response) => {
    const index = /^\/api\/(\d+)$/.exec(url)?.[1]
    if (index) site.apiRequests++
    const [type, body] = index
      ? ['application/json', JSON.stringify(pageOf(Number(index), ANSWER_BYTES))]
      : (files.get(url.split('?')[0]) ?? ['text/plain', ''])
    response.writeHead(200, {
      'content-type': type,
      // As on a return visit to a real site, scripts come from the browser's cache.
      'cache-control': type === 'text/html' ? 'no-cache' : 'max-age=3600',
      // Isolation gives the page a clock that is fine enough for single calls.
      'cross-origin-opener-policy': 'same-origin',
      'cross-origin-embedder-policy': 'require-corp',
    })
    response.end(body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return Object.assign(site, { server, url: `http://127.0.0.1:${server.address().port}` })
}

export function runJob(tab, job, ...list) {
  return tab.evaluate(([job, list]) => globalThis.jobs[job](...list), [job, list])
}

/** What a tab holds after a garbage collection: JavaScript's heap, its buffers and the DOM's heap. */
export async function megabytesOf(tab) {
  const session = await tab.context().newCDPSession(tab)
  await session.send('HeapProfiler.collectGarbage')
  const usage = await session.send('Runtime.getHeapUsage')
  return (usage.usedSize + usage.backingStorageSize + usage.embedderHeapUsedSize) / 1e6
}

/** Calls `use` with the sites by contender. `site.run(page, job, ...args)` opens a new tab. */
export async function withSites(contenders, pages, use) {
  ensureChromium()
  const sites = {}
  for (const name of contenders) sites[name] = await serve(name, pages)
  const profile = mkdtempSync(join(tmpdir(), 'isocache-bench-'))
  const browser = await chromium.launchPersistentContext(profile, launchOptions())
  for (const site of Object.values(sites)) {
    site.clearHttpCache = async () => {
      const session = await browser.newCDPSession(browser.pages()[0])
      await session.send('Network.clearBrowserCache')
    }
    site.visit = async (page, inspect) => {
      const tab = await browser.newPage()
      await tab.goto(`${site.url}/${page}`)
      const result = await inspect(tab)
      await tab.close()
      return result
    }
    site.run = (page, job, ...list) => site.visit(page, (tab) => runJob(tab, job, ...list))
  }
  try {
    note(`Chromium ${browser.browser().version()}`)
    await use(sites)
  } finally {
    await browser.close()
    for (const { server } of Object.values(sites)) server.close().closeAllConnections()
    rmSync(profile, { recursive: true, force: true })
  }
}
