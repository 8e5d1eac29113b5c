// The measurements in Chromium, with a profile on disk as users have, and the size of a bundle.
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import { chromium } from 'playwright'
import { build } from 'vite'
import { ensureChromium, launchOptions } from '../../scripts/chromium.js'
import { callTable, cost, note, rounds, speed, table } from '../report.js'

const path = (name) => fileURLToPath(new URL(name, import.meta.url))

/** The chunks of a minified production build, the entry first. */
async function bundle(input, rolldownOptions, options) {
  const { output } = await build({
    configFile: false,
    logLevel: 'error',
    build: { write: false, modulePreload: false, rolldownOptions: { input, ...rolldownOptions } },
    ...options,
  })
  return output
}

async function withBrowser(use) {
  ensureChromium()
  const chunks = await bundle(path('page.js'))
  const server = createServer((request, response) => {
    const chunk = chunks.find(({ fileName }) => request.url === `/${fileName}`)
    response.writeHead(200, {
      'content-type': chunk ? 'text/javascript' : 'text/html',
      // Isolation gives the page a clock that is fine enough for single calls.
      'cross-origin-opener-policy': 'same-origin',
      'cross-origin-embedder-policy': 'require-corp',
    })
    response.end(chunk?.code ?? `<script type="module" src="/${chunks[0].fileName}"></script>`)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const profile = mkdtempSync(join(tmpdir(), 'isocache-bench-'))
  const browser = await chromium.launchPersistentContext(profile, launchOptions())
  try {
    note(`Chromium ${browser.browser().version()}`)
    await use(async (job, ...args) => {
      const page = await browser.newPage()
      await page.goto(`http://127.0.0.1:${server.address().port}/`)
      const result = await page.evaluate(
        ([name, list]) => globalThis.jobs[name](...list),
        [job, args],
      )
      await page.close()
      return result
    })
  } finally {
    await browser.close()
    server.close()
    rmSync(profile, { recursive: true, force: true })
  }
}

async function calls(run) {
  let databases = 0
  const names = ['isocache', 'idb-keyval', 'localForage', 'Dexie']
  const results = await rounds(3, names, (name) => run('calls', name, `calls-${databases++}`))
  const measured = ['get', 'set, at once', 'set, one by one']
  callTable('Chromium, 2,000 entries', results, measured)
  for (const call of measured) {
    const ratio = results['idb-keyval'][call].mean / results.isocache[call].mean
    speed(`Chromium ${call}, against idb-keyval`, ratio)
  }
}

async function opening(run) {
  await run('fill', 'empty', 0)
  await run('fill', 'full', 50e6)
  const { empty, full } = await rounds(7, ['empty', 'full'], (name) => run('open', name))
  table(
    'Chromium, open and one get in a new page',
    ['', 'ms'],
    [
      ['an empty store', empty.milliseconds],
      ['a 50 MB store', full.milliseconds],
    ],
  )
  cost('Chromium, opening 50 MB against nothing', full.milliseconds / empty.milliseconds)
}

async function size() {
  const gzipped = (chunks) => chunks.reduce((sum, it) => sum + gzipSync(it.code).length / 1000, 0)
  const whole = gzipped(await bundle(path('app.js')))
  // The same app from the source, where others' code can be left out.
  const alias = { '../../dist/browser/index.js': path('../../src/index.ts') }
  const external = (id) => /^(devalue|idb-keyval|@noble)|\/embedded\//.test(id)
  const own = gzipped(await bundle(path('app.js'), { external }, { resolve: { alias } }))
  table(
    'A Vite build of an app that uses open and memoize',
    ['', 'KB, gzipped'],
    [
      ['our own JavaScript', own],
      ['with sql.js, its WASM and the other libraries', whole],
    ],
  )
}

export const browserSections = {
  browser: () => withBrowser(calls),
  opening: () => withBrowser(opening),
  size,
}
