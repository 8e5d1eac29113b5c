import { expect, type Page, test } from '@playwright/test'
import { BLANK_PAGE, type Site, send, serve } from './support/server.js'

const SQL_JS = '/node_modules/sql.js/dist/'

// The page runs its own script, since what Playwright evaluates is exempt from the policy.
const pageUnder = (policy: string) =>
  send('text/html', `${BLANK_PAGE}<script type="module" src="/app.js"></script>`, {
    'content-security-policy': policy,
  })

const APP = `
  import { open } from '/dist/browser/index.js'
  const outcome = await open('app').then((cache) => cache.incr('n'), (it) => it.code + ' ' + it.message)
  document.body.textContent = outcome`

let site: Site
test.beforeAll(async () => {
  site = await serve({
    '/app.js': send('text/javascript', APP),
    '/strict': pageUnder("default-src 'none'; script-src 'self'"),
    '/strict-with-wasm': pageUnder("default-src 'none'; script-src 'self' 'wasm-unsafe-eval'"),
    '/fallback.wasm': send('text/html', BLANK_PAGE),
    '/silent.wasm': () => {},
  })
})
test.afterAll(() => site.close())

/** Opens a store and counts in it. Gives the count, or the error's code and message. */
function count(page: Page, options = {}): Promise<number | string> {
  return page.evaluate(async (options) => {
    const { open } = await import('/dist/browser/index.js')
    return open('app', options).then(
      (cache) => cache.incr('n'),
      ({ code, message }) => `${code} ${message}`,
    )
  }, options)
}

test('opening asks for nothing but the package’s own scripts', async ({ page }) => {
  await page.goto(site.url)
  const requested = []
  page.on('request', (request) => requested.push(request.url().replace(site.url, '')))
  expect(await count(page)).toBe(1)
  expect(requested.filter((path) => !/^\/dist\/browser\/.*\.js$/.test(path))).toEqual([])
})

test('a wasm option that gives no WASM names the cause, and spoils nothing', async ({ page }) => {
  await page.goto(site.url)
  expect(await count(page, { wasm: '/fallback.wasm' })).toMatch(
    /^INVALID_ARGUMENT .*an HTML page.*Leave it out/,
  )
  expect(await count(page, { wasm: '/missing.wasm' })).toMatch(/^UNAVAILABLE .*missing.wasm.*404/)
  expect(await count(page, { wasm: '/silent.wasm', timeout: '2s' })).toMatch(
    /^(UNAVAILABLE|TIMEOUT) /,
  )
  expect(await count(page, { wasm: `${SQL_JS}sql-wasm-browser.wasm` })).toBe(1)
})

test('a policy that forbids WebAssembly gives an error that names the cure', async ({ page }) => {
  await page.goto(`${site.url}/strict`)
  await expect(page.locator('body')).toHaveText(/^UNSUPPORTED .*Add 'wasm-unsafe-eval'/)
})

test('a strict policy needs wasm-unsafe-eval and nothing more', async ({ page }) => {
  await page.goto(`${site.url}/strict-with-wasm`)
  await expect(page.locator('body')).toHaveText('1')
})

test.describe('beside the app’s own sql.js', () => {
  async function startSqlJs(page: Page): Promise<void> {
    await page.addScriptTag({ url: `${SQL_JS}sql-wasm-browser.js` })
    await page.evaluate(async (folder) => {
      const { Database } = await initSqlJs({ locateFile: (file) => folder + file })
      globalThis.db = new Database().run('CREATE TABLE notes (text)')
    }, SQL_JS)
  }

  for (const order of ['before', 'after']) {
    test(`both work when it starts ${order} the store`, async ({ page }) => {
      await page.goto(site.url)
      if (order === 'before') await startSqlJs(page)
      expect(await count(page)).toBe(1)
      if (order === 'after') await startSqlJs(page)
      // Exporting goes through the file system that the store replaces in its own copy.
      const notes = await page.evaluate(() => {
        const bytes = db.run("INSERT INTO notes VALUES ('milk')").export()
        return new db.constructor(bytes).exec('SELECT text FROM notes')[0].values
      })
      expect(notes).toEqual([['milk']])
      expect(await count(page)).toBe(2)
    })
  }
})
