// `node demo/screenshot.js`, after a build: renews docs/images/demo.png. The picture shows real
// times, so take it on a quiet machine, with fonts for emoji and Japanese installed.
import { fileURLToPath } from 'node:url'
import { chromium } from 'playwright'
import { build, preview } from 'vite'
import { launchOptions } from '../scripts/chromium.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const configFile = here('vite.config.js')
await build({ configFile })
const server = await preview({ configFile, preview: { port: 0 } })
const browser = await chromium.launch(launchOptions())
const page = await browser.newPage({ viewport: { width: 1400, height: 820 } })

async function choose(...names) {
  for (const name of names) {
    await page.getByRole('radio', { name: new RegExp(`^${name}`) }).click()
    await page.locator('#details:not([aria-busy=true])').getByRole('heading', { name }).waitFor()
  }
}

try {
  // Several visits each, so that both engines start from the browser's cache of compiled code.
  for (const engine of ['sqlite', 'lite'].flatMap((it) => Array(4).fill(it))) {
    await page.goto(`${server.resolvedUrls.local[0]}?country=PT&engine=${engine}`)
    for (const id of ['#list-status', '#country-status'])
      await page.locator(`${id} .badge`).waitFor()
  }
  await choose('Kenya', 'Italy')
  await page.getByRole('row', { name: /\/IT .* stale/ }).waitFor({ timeout: 60_000 })
  await choose('Jamaica', 'Japan', 'Kenya', 'Jamaica', 'Japan')
  await page.getByRole('row', { name: /\/KE .* fresh/ }).waitFor()
  await page.getByLabel('Work offline').check()
  await page.getByLabel('New note').fill('Book the night train to Izumo')
  await page.keyboard.press('Enter')
  await page.getByRole('button', { name: /^deque: outbox/ }).waitFor()
  await page.screenshot({ path: here('../docs/images/demo.png') })
} finally {
  await browser.close()
  await server.close()
}
