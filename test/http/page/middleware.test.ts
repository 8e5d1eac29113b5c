import { get } from 'node:http'
import { connect, createServer } from 'node:http2'
import { text as readText } from 'node:stream/consumers'
import express from 'express'
import helmet from 'helmet'
import { describe, expect, onTestFinished, test } from 'vitest'
import { neverCache, patchVary } from '../../../src/http/index.js'
import { cacheMiddleware } from '../../../src/http/node.js'
import { latch, timedStore } from '../rig.js'
import { serve } from '../server.js'

/** An Express app that `build` makes of the cache and a view that counts its renders. */
async function site(build, options = {}) {
  const { store } = await timedStore()
  let count = 0
  const cache = cacheMiddleware(store, { ttl: '1m', ...options })
  const app = express().set('env', 'test')
  build(app, cache, (_, response) => response.send(String(++count)))
  const { url } = await serve(app)
  const ask = (path = '/', headers = {}) =>
    new Promise((resolve, reject) => get(url, { path, headers }, resolve).on('error', reject))
  return { store, cache, url, ask, text: async (...args) => readText(await ask(...args)) }
}

test.each([
  ['a cookie', (response) => response.setHeader('set-cookie', 'id=1')],
  ['Vary', (response) => patchVary(response, 'Cookie')],
  ['a ban', neverCache],
])('%s that earlier middleware adds at the last moment keeps a page out', async (_, change) => {
  const session = (_, response, next) => {
    const { writeHead } = response
    response.writeHead = (...args) => writeHead.apply(change(response), args)
    next()
  }
  const { ask, text } = await site((app, cache, view) => app.use(session, cache, view))
  expect([await text(), await text()]).toEqual(['1', '2'])
  const { headers } = await ask()
  expect(headers['cache-status']).toBe('isocache; fwd=uri-miss')
  expect(String(headers['cache-control'])).not.toContain('max-age=60')
})

test.each([
  [{}, ['1', '2', '1']],
  [{ anonymousOnly: () => true }, ['1', '1', '1']],
])('with sessions and %o, the pages for two cookies are %j', async (options, pages) => {
  const session = (request, _, next) => next(void Object.assign(request, { session: {} }))
  const { text } = await site((app, cache, view) => app.use(session, cache, view), options)
  const as = (cookie) => text('/', { cookie })
  expect([await as('id=1'), await as('id=2'), await as('id=1')]).toEqual(pages)
})

test("earlier middleware's headers are each visitor's own, and its ban is heeded", async () => {
  const greet = (request, response, next) => {
    if (request.headers.user) response.set('x-user', request.headers.user)
    if (request.headers.user === 'root') neverCache(response)
    next()
  }
  const { ask, text } = await site((app, cache, view) => app.use(greet, cache, view))
  await text('/', { user: 'ada' })
  expect((await ask('/', { user: 'alan' })).headers['x-user']).toBe('alan')
  expect((await ask()).headers['x-user']).toBeUndefined()
  expect([await text(), await text('/', { user: 'root' })]).toEqual(['1', '2'])
})

test('mounted routers, odd paths and odd hosts never share a page', async () => {
  const { text, url } = await site((app, cache, view) =>
    app.use('/a', cache).use('/b', cache).use(view),
  )
  expect([await text('/a/x'), await text('/b/x')]).toEqual(['1', '2'])
  expect([await text('/a/../b/y'), await text('/b/y')]).toEqual(['3', '4'])
  const host = `${new URL(url).host}/b/z#`
  expect([await text('/a/x', { host }), await text('/b/z')]).toEqual(['5', '6'])
  expect(await text('/a/x', { host: '[' })).toBe('7')
})

test('behind a trusted proxy, the forwarded URL is the key and is what a purge names', async () => {
  const { text, cache } = await site((app, cache, view) =>
    app.set('trust proxy', true).use(cache, view),
  )
  const on = (host) => text('/', { 'x-forwarded-host': host, 'x-forwarded-proto': 'https' })
  expect([await on('a.test'), await on('b.test'), await on('a.test')]).toEqual(['1', '2', '1'])
  await cache.invalidate('https://a.test/')
  expect([await on('a.test'), await on('b.test')]).toEqual(['3', '2'])
})

test('behind a trusted proxy, two ports of one host have pages of their own', async () => {
  const { text, cache } = await site((app, cache, view) =>
    app.set('trust proxy', true).use(cache, view),
  )
  const on = (port) => text('/', { 'x-forwarded-host': `a.test:${port}, proxy.test` })
  expect([await on(8080), await on(9090), await on(8080)]).toEqual(['1', '2', '1'])
  await cache.invalidate('http://a.test:8080/')
  expect([await on(8080), await on(9090)]).toEqual(['3', '2'])
})

test('a page that its handler ends because the visitor left is not stored', async () => {
  const ended = latch()
  const half = (_, response) => {
    response.write('half')
    response.on('close', () => ended.release(response.end()))
  }
  const { ask, store } = await site((app, cache) => app.use(cache, half))
  ;(await ask()).destroy()
  await ended.released
  await store.flush()
  expect(await store.count()).toBe(0)
})

test('every form of writeHead works as it does without the cache', async () => {
  const pairs = ['x', 'y'].map((value) => ['a', value])
  const forms = [['Fine', { a: ['x', 'y'] }], [pairs.flat()], [pairs], [undefined, { a: 'x, y' }]]
  const view = (request, response) => response.writeHead(200, ...forms[request.url[1]]).end()
  const { ask } = await site((app, cache) => app.use(cache, view))
  for (const index of [...forms.keys(), ...forms.keys()]) {
    const { headers, statusMessage } = (await ask(`/${index}`)).resume()
    expect([headers.a, statusMessage]).toEqual(['x, y', index === 0 ? 'Fine' : 'OK'])
  }
})

test.each(['tags', 'anonymousOnly'])(
  "what %s throws reaches Express's error page",
  async (name) => {
    const fail = () => JSON.parse('{')
    const { ask, store } = await site((app, cache, view) => app.use(cache, view), { [name]: fail })
    expect([(await ask()).statusCode, (await ask()).statusCode]).toEqual([500, 500])
    expect(await store.count()).toBe(0)
  },
)

test('it serves the compatibility interface of node:http2', async () => {
  const cache = cacheMiddleware((await timedStore()).store)
  let count = 0
  const server = createServer((request, response) =>
    cache(request, response, () => response.end(`page ${++count}`)),
  )
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  const client = connect(`http://127.0.0.1:${server.address().port}`)
  onTestFinished(() => client.close(() => server.close()))
  for (const _ of ['miss', 'hit']) expect(await readText(client.request().end())).toBe('page 1')
})

describe('behind helmet', () => {
  let count = 0
  const withNonce = helmet.contentSecurityPolicy({
    directives: {
      scriptSrc: [
        (_, { locals }) => `'nonce-${Object.assign(locals, { nonce: `n${++count}` }).nonce}'`,
      ],
    },
  })
  const view = (_, response) => response.send(`runs ${response.locals.nonce}`)

  test.each([
    ['before', (cache) => [withNonce, cache]],
    ['after', (cache) => [cache, withNonce]],
  ])('with a nonce set %s the cache, every page matches its policy', async (_, order) => {
    const { ask, store } = await site((app, cache) => app.use(...order(cache), view))
    const nonces = new Set()
    for (const _ of [1, 2]) {
      const response = await ask()
      const nonce = (await readText(response)).slice('runs '.length)
      expect(response.headers['content-security-policy']).toContain(`'nonce-${nonce}'`)
      expect(response.headers['cache-control']).toBeUndefined()
      nonces.add(nonce)
    }
    expect([nonces.size, await store.count()]).toEqual([2, 0])
  })

  test('a page that was stored before the policy had a nonce is not served under it', async () => {
    const policy = (request, ...rest) =>
      request.headers.x ? withNonce(request, ...rest) : rest[1]()
    const { text } = await site((app, cache, view) => app.use(policy, cache, view))
    expect([await text(), await text('/', { x: 'on' })]).toEqual(['1', '2'])
  })

  test('JSON is stored despite a nonce, and so is a page under the default policy', async () => {
    const json = (_, response) => response.json(++count)
    const { text, ask } = await site((app, cache, view) =>
      app.get('/json', withNonce, cache, json).use(helmet(), cache, view),
    )
    expect(await text('/json')).toBe(await text('/json'))
    expect([await text(), await text()]).toEqual(['1', '1'])
    expect((await ask()).headers['content-security-policy']).toContain("script-src 'self'")
  })
})
