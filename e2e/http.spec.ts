import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { expect, test } from '@playwright/test'
import { serve } from './support/server.js'

/** The manual's service worker, with its imports resolved as a bundler would. */
const WORKER = /^\/\/ sw\.js.*?(?=^```)/ms
  .exec(readFileSync(new URL('../docs/http.md', import.meta.url), 'utf8'))[0]
  .replace("'isocache'", "'/dist/browser/index.js'")
  .replace("'isocache/http'", "'/dist/browser/http.js'")
const worker = (_, response) =>
  response.writeHead(200, { 'content-type': 'text/javascript' }).end(WORKER)

let seen: string[]
let site: Awaited<ReturnType<typeof serve>>
let api: typeof site

/** A route that answers with the number of its request, or with 304 to a condition. */
function counted(headers, encode = (body) => body) {
  let count = 0
  return (request, response) => {
    const status = request.headers['if-none-match'] ? 304 : 200
    seen.push(`${request.method} ${request.url} ${status}`)
    response.writeHead(status, headers).end(encode(String(++count)))
  }
}

test.beforeEach(async ({ page }) => {
  seen = []
  const fresh = { 'cache-control': 'max-age=600' }
  const tagged = { 'cache-control': 'no-cache', etag: '"a"' }
  const cors = { 'access-control-allow-origin': '*' }
  const zipped = { ...fresh, ...cors, 'content-encoding': 'gzip', 'content-length': 21 }
  site = await serve({
    '/fresh': counted(fresh),
    '/tagged': counted(tagged),
    '/plain': counted({}),
    '/moved': (_, response) => response.writeHead(302, { location: '/fresh' }).end(),
    '/worker.js': worker,
  })
  api = await serve({
    '/tagged': counted({ ...cors, ...tagged, 'access-control-expose-headers': 'etag' }),
    '/varied': counted({ ...cors, ...fresh, vary: 'accept' }),
    '/zipped': counted(zipped, gzipSync),
    '/opaque': counted(fresh),
  })
  await page.goto(site.url)
})

test.afterEach(() => Promise.all([site.close(), api.close()]))

/** Installs a cached fetch on IndexedDB in the page, and returns a function that calls it. */
async function install(page, options = {}) {
  await page.evaluate(async (options) => {
    const { open } = await import('/dist/browser/index.js')
    const { cachedFetch } = await import('/dist/browser/http.js')
    globalThis.cached = cachedFetch(await open('page'), options)
  }, options)
  return (url, init = {}) =>
    page.evaluate(
      async ([url, init]) => {
        const response = await cached(url, init)
        const { type, redirected, headers } = response
        const body = await response.text()
        return { body, type, redirected, url: response.url, how: headers.get('cache-status') }
      },
      [url, init],
    )
}

const hit = expect.stringContaining('isocache; hit')

test('a response outlives a reload, and a purge gets past the cache of the browser', async ({
  page,
}) => {
  await (await install(page))('/fresh')
  await page.reload()
  const get = await install(page)
  expect(await get('fresh')).toMatchObject({ body: '1', how: hit, url: `${site.url}/fresh` })
  await page.evaluate(() => cached.invalidate('/fresh'))
  expect(await get('/fresh')).toMatchObject({ body: '2' })
})

test('a page revalidates, and works offline', async ({ page, context }) => {
  const get = await install(page, { staleIfError: '1h' })
  await get('/tagged')
  expect(await get('/tagged')).toMatchObject({ body: '1', how: expect.stringContaining('=304') })
  await get('/plain')
  await context.setOffline(true)
  expect(await get('/plain')).toMatchObject({ body: '1', how: expect.stringContaining('if-error') })
  await expect(get('/tagged')).rejects.toThrow(/Failed to fetch/)
})

test('across origins it needs no preflight, and allows for the headers that CORS hides', async ({
  page,
}) => {
  const get = await install(page)
  for (const _ of [1, 2]) expect(await get(`${api.url}/tagged`)).toMatchObject({ body: '1' })
  expect(seen).toEqual(['GET /tagged 200', 'GET /tagged 304'])

  const as = async (accept) => (await get(`${api.url}/varied`, { headers: { accept } })).body
  expect([await as('a/a'), await as('b/b'), await as('a/a')]).toEqual(['1', '2', '1'])
  await get(`${api.url}/zipped`)
  expect(await get(`${api.url}/zipped`)).toMatchObject({ body: '1', how: hit, type: 'cors' })
  expect(await get(`${api.url}/opaque`, { mode: 'no-cors' })).toMatchObject({ type: 'opaque' })
})

test('a redirect that the browser hides is trusted for ttl alone', async ({ page }) => {
  const strict = await install(page)
  expect([(await strict('/moved')).body, (await strict('/moved')).body]).toEqual(['1', '2'])
  const get = await install(page, { ttl: '1m' })
  await get('/moved')
  expect(await get('/moved')).toMatchObject({
    how: hit,
    redirected: true,
    url: `${site.url}/fresh`,
  })
})

test('a service worker keeps a site working after its server has gone', async ({ page }) => {
  await page.evaluate(() => navigator.serviceWorker.register('/worker.js', { type: 'module' }))
  await page.waitForFunction(() => navigator.serviceWorker.controller)
  await page.goto(`${site.url}/moved`)
  expect(page.url()).toBe(`${site.url}/fresh`)
  await page.goto(site.url)
  const plain = () => page.evaluate(async () => (await fetch('/plain')).text())
  expect([await plain(), await plain()]).toEqual(['1', '2'])

  await site.close()
  const response = await page.reload()
  expect(response.headers()['cache-status']).toContain('stale-if-error')
  expect([await page.title(), await plain()]).toEqual(['isocache', '2'])
})

test("a site with Vercel's headers and a redirecting start URL opens offline", async ({
  context,
}) => {
  const vercel = { 'cache-control': 'public, max-age=0, must-revalidate', age: '9999999' }
  let stalls = false
  const route = (status, headers, body) => (request, response) => {
    seen.push(request.url)
    if (stalls) return
    const unchanged = status === 200 && request.headers['if-none-match'] === '"a"'
    response.writeHead(unchanged ? 304 : status, { ...vercel, ...headers }).end(body)
  }
  const file = (type, body) => route(200, { 'content-type': type, etag: '"a"' }, body)
  const host = await serve({
    '/': route(307, { location: '/en' }, ''),
    '/en': route(308, { location: '/en/' }, ''),
    '/en/': file(
      'text/html',
      '<link rel="stylesheet" href="a.css"><script type="module" src="a.js"></script><h1></h1>',
    ),
    '/en/a.css': file('text/css', 'h1 { color: rgb(1, 2, 3) }'),
    '/en/a.js': file(
      'text/javascript',
      `navigator.serviceWorker.register('/sw.js', { type: 'module' })
       document.querySelector('h1').textContent = await (await fetch('a.json')).json()`,
    ),
    '/en/a.json': file('application/json', '"Hello"'),
    '/sw.js': worker,
  })
  async function visit() {
    const page = await context.newPage()
    await page.goto(host.url)
    await expect(page.locator('h1')).toHaveText('Hello')
    await expect(page.locator('h1')).toHaveCSS('color', 'rgb(1, 2, 3)')
    expect(page.url()).toBe(`${host.url}/en/`)
    return page
  }

  try {
    await (await visit()).waitForFunction(() => navigator.serviceWorker.controller)
    seen = []
    const page = await visit()
    // A redirect is requested once: a second request could use up a one-time link.
    expect(seen.slice(0, 3)).toEqual(['/', '/en', '/en/'])
    stalls = true
    const stalled = await page.evaluate(async () =>
      (await fetch('a.json')).headers.get('cache-status'),
    )
    expect(stalled).toContain('network-timeout')
  } finally {
    await host.close()
  }
  const page = await visit()
  await page.reload()
  await expect(page.locator('h1')).toHaveText('Hello')
})
