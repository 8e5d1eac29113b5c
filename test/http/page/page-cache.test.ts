import { get as httpGet } from 'node:http'
import { text as readText } from 'node:stream/consumers'
import { getRequestListener } from '@hono/node-server'
import express from 'express'
import { Hono } from 'hono'
import { describe, expect, test, vi } from 'vitest'
import { cachePage } from '../../../src/http/index.js'
import { cacheMiddleware } from '../../../src/http/node.js'
import { backendOf, folder, latch, START, statusOf, timedStore } from '../rig.js'
import { serve } from '../server.js'

/** Each puts the page cache in front of `view`, which gives `{ status, headers, body }`. */
const SERVERS = {
  Hono(store, options, view) {
    const app = new Hono().all('*', async (c) => {
      const { status, headers, body } = await view(c.req.header())
      return c.body(body, status, headers)
    })
    app.onError((_, c) => c.text('failed', 500))
    const cache = cachePage(store, app.fetch, options)
    return { cache, listener: getRequestListener(cache) }
  },
  Express(store, options, view) {
    const cache = cacheMiddleware(store, options)
    const listener = express().use(cache, async (request, response) => {
      const { status, headers, body } = await view(request.headers)
      response.status(status).set(headers).send(body)
    })
    return { cache, listener }
  },
  'node:http'(store, options, view) {
    const cache = cacheMiddleware(store, options)
    const listener = (request, response) =>
      cache(request, response, () =>
        view(request.headers).then(
          ({ status, headers, body }) => {
            response.writeHead(status, headers).write(body.slice(0, 1))
            response.end(Buffer.from(body.slice(1)).toString('hex'), 'hex')
          },
          () => response.writeHead(500).end(),
        ),
      )
    return { cache, listener }
  },
}

describe.each(Object.keys(SERVERS))('%s', (name) => {
  /** `page` is the headers of every page, or a function of the request's headers and its number. */
  async function site(page = {}, options = {}, location = 'memory:') {
    const timed = await timedStore({}, location)
    const counts = { renders: 0, arrivals: 0 }
    const view = async (headers) => {
      const count = ++counts.renders
      const own = typeof page === 'function' ? await page(headers, count) : { headers: page }
      return { status: 200, headers: {}, body: String(count), ...own }
    }
    const { cache, listener } = SERVERS[name](timed.store, { ttl: '1m', ...options }, view)
    const { url } = await serve((request, response) => {
      counts.arrivals++
      listener(request, response)
    })
    const get = (headers = {}, path = '/', method = 'GET') => fetch(url + path, { headers, method })
    const text = async (...args) => (await get(...args)).text()
    const arrived = (count) => expect.poll(() => counts.arrivals, { timeout: 20_000 }).toBe(count)
    return { ...timed, counts, cache, url, get, text, arrived }
  }

  /** A site whose first render lasts until `release` is called. */
  async function slowSite(page, options = {}) {
    const { released, release } = latch()
    const slow = async (headers, count) => {
      if (count === 1) await released
      return page(headers, count)
    }
    return { ...(await site(slow, options)), release }
  }

  test('a page is kept for ttl, with max-age, Expires and Age', async () => {
    const { get, text, pass } = await site({ 'x-own': 'a' })
    const miss = await get()
    expect([await miss.text(), statusOf(miss)]).toEqual(['1', 'isocache; fwd=uri-miss; stored'])
    pass(59)
    const hit = await get()
    expect([await hit.text(), statusOf(hit)]).toEqual(['1', 'isocache; hit; ttl=1'])
    expect(hit.headers.get('age')).toBe('59')
    for (const { headers } of [miss, hit]) {
      expect(Object.fromEntries(headers)).toMatchObject({
        'x-own': 'a',
        'cache-control': 'max-age=60',
        expires: new Date(START + 60_000).toUTCString(),
      })
    }
    pass(1)
    expect(await text()).toBe('2')
  })

  test.each([
    ['max-age=300', 299, '1'],
    ['max-age=5', 5, '2'],
    ['max-age=0', 0, '2'],
    ['max-age=0, s-maxage=300', 299, '1'],
  ])('%s beats ttl', async (value, seconds, second) => {
    const { text, pass } = await site({ 'cache-control': value })
    await text()
    pass(seconds)
    expect(await text()).toBe(second)
  })

  test('a page without an end of life promises browsers nothing', async () => {
    const { get, text, pass } = await site({}, { ttl: undefined })
    await text()
    pass(1e8)
    const hit = await get()
    expect([await hit.text(), hit.headers.has('cache-control')]).toEqual(['1', false])
    expect(hit.headers.has('last-modified')).toBe(false)
  })

  test('the host, the path and the query are all part of the key', async () => {
    const { text, url } = await site()
    const on = async (host) =>
      readText(await new Promise((resolve) => httpGet(url, { headers: { host } }, resolve)))
    expect([await text({}, '/?a=1'), await text({}, '/?a=2')]).toEqual(['1', '2'])
    expect([await on('a.test'), await on('b.test'), await on('a.test')]).toEqual(['3', '4', '3'])
  })

  test('HEAD is cached and is answered from GET, which it never empties', async () => {
    const { get, text, counts } = await site()
    await get({}, '/', 'HEAD')
    await get({}, '/', 'HEAD')
    expect([await text(), await text({}, '/b')]).toEqual(['2', '3'])
    expect((await get({}, '/b', 'HEAD')).headers.get('content-length')).toBe('1')
    expect(counts.renders).toBe(3)
  })

  test('other methods and other statuses go by', async () => {
    const { get, text } = await site((_, count) => ({ status: count > 2 ? 404 : 200 }))
    expect(statusOf(await get({}, '/', 'POST'))).toBe('isocache; fwd=method')
    expect([await text({}, '/', 'POST'), await text(), await text()]).toEqual(['2', '3', '4'])
  })

  test('a visitor who has the page gets 304', async () => {
    const date = 'Wed, 01 Jan 2020 00:00:00 GMT'
    const { get, counts } = await site({ 'last-modified': date, 'content-type': 'text/html' })
    const first = await get()
    await first.text()
    const etag = first.headers.get('etag')
    const same = await get({ 'if-none-match': `"other", ${etag}` })
    expect([same.status, same.headers.get('etag')]).toEqual([304, etag])
    expect(same.headers.has('content-type')).toBe(false)
    expect((await get({ 'if-modified-since': date })).status).toBe(304)
    expect((await get({ 'if-none-match': '"other"', 'if-modified-since': date })).status).toBe(200)
    expect(counts.renders).toBe(1)
  })

  test.each([
    [{ vary: 'X-Theme' }, {}],
    [{}, { vary: ['X-Theme'] }],
  ])(
    'with %j and %j, an absent header and an empty one are two variants',
    async (page, options) => {
      const { get, text } = await site(page, options)
      const visitors = [{}, { 'x-theme': '' }, { 'x-theme': 'dark' }]
      for (const _ of ['misses', 'hits']) {
        for (const [index, it] of visitors.entries()) expect(await text(it)).toBe(String(index + 1))
      }
      expect((await get()).headers.get('vary')).toBe('X-Theme')
    },
  )

  test.each([
    [{ 'cache-control': 'max-age=60, PriVate' }, {}],
    [{ 'cache-control': 'private="x"' }, {}],
    [{ 'cache-control': 'No-Store' }, {}],
    [{ 'cache-control': 'public, no-cache' }, {}],
    [{ vary: ' * ' }, {}],
    [{ vary: 'Accept, *' }, {}],
    [{ 'set-cookie': 'id=1', 'cache-control': 'public, max-age=60' }, {}],
    [{ 'cache-control': 'max-age=60' }, { authorization: 'a' }],
    [{ vary: 'Authorization' }, { authorization: 'a' }],
    [{}, { 'x-api-key': 'a' }],
    [{ 'x-csrf-token': 'a' }, {}],
    [{ 'content-security-policy-report-only': "script-src 'nonce-a'" }, {}],
    [{ vary: Array.from({ length: 1001 }, (_, index) => `x${index}`).join() }, {}],
  ])('a personal page reaches nobody else, even who waits for it: %#', async (headers, sent) => {
    const { text, release, arrived, store } = await slowSite(() => ({ headers }))
    const texts = Promise.all([text(sent), text(sent), text(sent)])
    await arrived(3)
    release()
    expect([...(await texts), await text(sent)].sort()).toEqual(['1', '2', '3', '4'])
    expect(await store.count()).toBe(0)
  })

  test('a visitor with Authorization gets a stored page only if it is public', async () => {
    const signed = { authorization: 'a' }
    const plain = await site()
    expect([await plain.text(), await plain.text(signed), await plain.text()]).toEqual([
      '1',
      '2',
      '1',
    ])
    const open = await site({ 'cache-control': 'public' })
    expect([await open.text(signed), await open.text(signed), await open.text()]).toEqual([
      '1',
      '1',
      '1',
    ])
  })

  test.each([
    ['x-api-key', {}],
    ['x-api-key', { anonymousOnly: true }],
    ['private-token', { anonymousOnly: () => true }],
    ['x-forwarded-user', {}],
  ])('a visitor with %s neither gives nor gets a page, with %j', async (header, options) => {
    const { text } = await site({}, options)
    const as = (value) => text({ [header]: value })
    const texts = [await as('a'), await as('b'), await text(), await as('a'), await text()]
    expect(texts).toEqual(['1', '2', '3', '4', '3'])
  })

  test('a page that varies by a credential is kept for each value', async () => {
    const { text } = await site({ 'surrogate-key': 'a' }, { vary: ['X-API-Key'] })
    const as = (key) => text({ 'x-api-key': key, 'sec-fetch-user': '?1' })
    expect([await as('a'), await as('b'), await as('a')]).toEqual(['1', '2', '1'])
  })

  test('a page whose markup has a nonce is not stored, wherever its policy is', async () => {
    const headers = { 'content-type': 'text/html' }
    const { text } = await site((_, count) => ({ headers, body: `<script nonce="${count}">` }))
    expect([await text(), await text()]).toEqual(['<script nonce="1">', '<script nonce="2">'])
  })

  test('a page is dated by its render, and is a 304 from that date on', async () => {
    const { get, pass } = await site()
    const date = new Date(START).toUTCString()
    const miss = await get({ 'if-modified-since': date })
    expect([await miss.text(), miss.headers.get('last-modified')]).toEqual(['1', date])
    pass(30)
    expect((await get()).headers.get('last-modified')).toBe(date)
    expect((await get({ 'if-modified-since': date })).status).toBe(304)
  })

  test.each([
    [{}, 'max-age=60', new Date(START + 60_000).toUTCString()],
    [{ 'cache-control': 'private' }, 'private', null],
  ])("a handler's own 304 with %j has %s, and is not stored", async (headers, value, expires) => {
    const { get, store } = await site(() => ({
      status: 304,
      headers,
      body: name === 'Hono' ? null : '',
    }))
    const { status, headers: sent } = await get()
    expect([status, sent.get('cache-control'), sent.get('expires')]).toEqual([304, value, expires])
    expect(await store.count()).toBe(0)
  })

  test('ignoreParams leaves parameters out of the key and out of a purge', async () => {
    const { text, cache } = await site({}, { ignoreParams: ['utm_source'] })
    const at = (query) => text({}, `/?${query}`)
    expect([await at('utm_source=a'), await text(), await at('b&utm_source')]).toEqual([
      '1',
      '1',
      '2',
    ])
    await cache.invalidate('/?utm_source=c&b')
    expect([await at('b'), await text()]).toEqual(['3', '1'])
  })

  test('async tags are awaited, and a rejection is reported', async () => {
    const { text, store } = await site({}, { tags: async () => ['tag'] })
    expect([await text(), await text(), await store.evict('tag')]).toEqual(['1', '1', 1])
    const failing = await site({}, { tags: () => Promise.reject(new Error('no tags')) })
    expect([await failing.text(), await failing.text()]).toEqual(['1', '2'])
    expect(failing.errors).not.toEqual([])
  })

  test('no credential reaches the file', async () => {
    const { path, contents } = folder()
    const page = { 'cache-control': 'public', vary: 'Cookie, Authorization', 'x-own': 'the page' }
    const { text, store } = await site(page, {}, path)
    await text({ cookie: 'SECRET', authorization: 'SECRET' }, '/?key=SECRET')
    await store.close()
    expect(contents()).toContain('the page')
    expect(contents()).not.toContain('SECRET')
  })

  test('anonymousOnly leaves out whoever has a cookie, or whom its function names', async () => {
    const { get, text } = await site({}, { anonymousOnly: true })
    const member = { cookie: 'id=1' }
    expect([await text(member), await text(), await text(member)]).toEqual(['1', '2', '3'])
    const hit = await get()
    expect([await hit.text(), hit.headers.get('vary')]).toEqual(['2', 'Cookie'])
    const own = await site({}, { anonymousOnly: async ({ url }) => !url.endsWith('/me') })
    expect([await own.text(member), await own.text()]).toEqual(['1', '1'])
    expect([await own.text({}, '/me'), await own.text({}, '/me')]).toEqual(['2', '3'])
  })

  test('concurrent misses share one render for each variant', async () => {
    const page = ({ x }) => ({ headers: { vary: 'x' }, body: x })
    const { text, release, arrived, counts } = await slowSite(page)
    const variants = [...'abcabcabcabc']
    const texts = Promise.all(variants.map((x) => text({ x })))
    await arrived(variants.length)
    release()
    expect([await texts, counts.renders]).toEqual([variants, 3])
  })

  test("one visitor's failure is not that of those who wait", async () => {
    const { get, release, arrived } = await slowSite((_, count) => {
      if (count === 1) throw new Error('failed')
    })
    const responses = Promise.all([get(), get(), get()])
    await arrived(3)
    release()
    expect((await responses).map((it) => it.status).sort()).toEqual([200, 200, 500])
  })

  test.each([
    ['its URL', ({ cache, url }) => cache.invalidate(`${url}/a?b`), '2'],
    ['its path', ({ cache }) => cache.invalidate('/a?b'), '2'],
    ['its tag', ({ store }) => store.evict('tag'), '2'],
    ['clear', ({ cache }) => cache.clear(), '2'],
    ['store.clear', ({ store }) => store.clear(), '2'],
    ['another URL', ({ cache }) => cache.invalidate('/a'), '1'],
  ])('a purge by %s decides what is served next', async (_, purge, next) => {
    const parts = await site({ vary: 'x' }, { tags: () => ['tag'] })
    await parts.text({ x: '1' }, '/a?b')
    await purge(parts)
    expect(await parts.text({ x: '1' }, '/a?b')).toBe(next)
  })

  test('a purge beats a render that is under way', async () => {
    const { text, cache, release, counts } = await slowSite(() => ({}))
    const early = text()
    await expect.poll(() => counts.renders, { timeout: 20_000 }).toBe(1)
    await cache.invalidate('/')
    expect(await text()).toBe('2')
    release()
    expect([await early, await text()]).toEqual(['1', '2'])
  })

  test('serverOnly caches, and has browsers ask every time', async () => {
    const { get } = await site({ 'cache-control': 'public, max-age=60' }, { serverOnly: true })
    for (const _ of ['miss', 'hit']) {
      const response = await get()
      expect([await response.text(), response.headers.has('expires')]).toEqual(['1', false])
      expect(response.headers.get('cache-control')).toBe('private, no-cache, max-age=0')
    }
  })

  test('a page past the limit is sent whole and not stored', async () => {
    const body = 'a'.repeat(200_000)
    const { text, store } = await site(() => ({ body }), { maxResponseBytes: 1000 })
    expect([await text(), await store.count()]).toEqual([body, 0])
  })

  test.each(['get', 'commit'])('a failing %s costs the caching, not the page', async (method) => {
    const { text, store, errors } = await site()
    vi.spyOn(backendOf(store), method).mockRejectedValue(new Error('disk on fire'))
    expect([await text(), await text(), errors[0].code]).toEqual(['1', '2', 'IO'])
  })
})
