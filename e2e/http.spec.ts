import { gzipSync } from 'node:zlib'
import { expect, test } from '@playwright/test'
import { serve } from './support/server.js'

const WORKER = `
import { cachedFetch } from '/dist/browser/http.js'
import { open } from '/dist/browser/index.js'

const ready = open('worker').then((store) => cachedFetch(store, { staleIfError: '30d' }))
addEventListener('activate', (event) => event.waitUntil(clients.claim()))
addEventListener('fetch', (event) => event.respondWith(ready.then((fetch) => fetch(event.request))))
`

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
    '/worker.js': (_, response) =>
      response.writeHead(200, { 'content-type': 'text/javascript' }).end(WORKER),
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

/** Gives the page a cached fetch on IndexedDB, and gives a way to call it. */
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
