/** `cachedFetch` under the libraries that call a `fetch`, and over those that provide one. */
import axios from 'axios'
import ky from 'ky'
import { createFetch } from 'ofetch'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { cachedFetch } from '../../../src/http/index.js'
import { latch, rig, timedStore } from '../rig.js'

afterEach(() => {
  vi.unstubAllGlobals()
  vi.restoreAllMocks()
})

const CLIENTS = {
  axios: (fetch) => {
    const client = axios.create({ adapter: 'fetch', env: { fetch }, timeout: 30_000 })
    return async (url, { isocache, method, json }) =>
      (await client({ url, method, data: json, fetchOptions: { isocache } })).data
  },
  ky: (fetch) => (url, options) => ky(url, { fetch, retry: 0, timeout: 30_000, ...options }).json(),
  ofetch:
    (fetch) =>
    (url, { json, ...options }) =>
      createFetch({ fetch })(url, { retry: 0, timeout: 30_000, body: json, ...options }),
}

describe.each(Object.keys(CLIENTS))('%s', (name) => {
  async function api(options) {
    const parts = await rig((request, response, count) => {
      const status = request.url === '/missing' ? 404 : 200
      response.writeHead(status, { 'content-type': 'application/json' }).end(`${count}`)
    }, options)
    const client = CLIENTS[name](parts.fetch)
    return { ...parts, call: (options = {}, path = '/') => client(parts.url + path, options) }
  }

  test('hits, invalidates by a PUT, throws for a 404, and works offline', async () => {
    const { call, pass, close } = await api({ ttl: '1m', offline: '1h' })
    expect([await call(), await call()]).toEqual([1, 1])
    expect([await call({ method: 'PUT', json: { a: 1 } }), await call()]).toEqual([2, 3])
    await expect(call({}, '/missing')).rejects.toThrow(/404/)
    await close()
    pass(600)
    expect(await call()).toBe(3)
  })

  test('passes the isocache option on', async () => {
    const { call } = await api({})
    const query = (q) =>
      call({ method: 'POST', json: { q }, isocache: { ttl: '1m', methods: ['POST'] } })
    expect([await query(1), await query(1), await query(2)]).toEqual([1, 1, 2])
  })
})

describe("a framework's fetch, which takes relative URLs", () => {
  /** As SvelteKit's: it knows its visitor's page and cookie, and guards the response's headers. */
  const fetchFor = (base, cookie) => async (input, init) => {
    const request = input instanceof Request ? input : new Request(new URL(input, base), init)
    request.headers.set('cookie', cookie)
    const response = await fetch(request)
    response.headers.get = () => {
      throw new Error('Failed to get response header')
    }
    return response
  }

  async function site() {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    const parts = await rig((request, response, count) => {
      if (request.url === '/old') response.writeHead(301, { location: '/api' }).end()
      else response.end(`${count} ${request.url} ${request.headers.cookie}`)
    })
    const load = (cookie, options = {}, page = '/') => {
      const fetch = cachedFetch(parts.store, {
        fetch: fetchFor(parts.url + page, cookie),
        ttl: '1m',
        ...options,
      })
      return Object.assign(async (...args) => (await fetch(...args)).text(), { fetch })
    }
    return { load, warn }
  }

  test("one visitor's response never reaches another, and one warning names partition", async () => {
    const { load, warn } = await site()
    const [ada, alan] = [load('ada'), load('alan')]
    const texts = [await ada('/api'), await alan('/api'), await ada('/api')]
    expect(texts).toEqual(['1 /api ada', '2 /api alan', '1 /api ada'])
    expect(warn.mock.calls).toEqual([[expect.stringContaining('pass partition')]])
  })

  test('with partition, responses outlast the function, and can be removed', async () => {
    const { load } = await site()
    const ada = () => load('ada', { partition: 'ada' })
    expect([await ada()('/old'), await ada()('/api')]).toEqual(['2 /api ada', '2 /api ada'])
    expect((await ada().fetch('/api')).url).toBe('/api')
    await ada()('/api', { method: 'POST', body: 'a' })
    expect(await ada()('/api')).toBe('4 /api ada')
    expect(await ada().fetch.invalidate('/api')).toBe(1)
  })

  test('a URL that depends on the page is passed on uncached', async () => {
    const { load } = await site()
    const on = (page) => load('ada', { partition: 'ada' }, page)('data')
    expect([await on('/a/'), await on('/b/')]).toEqual(['1 /a/data ada', '2 /b/data ada'])
  })
})

describe('the global fetch', () => {
  test('a stub that comes later is called, once for concurrent requests', async () => {
    const { text, requests } = await rig({})
    const stub = vi.fn(async () => new Response('stub'))
    vi.stubGlobal('fetch', stub)
    expect(await Promise.all([text(), text()])).toEqual(['stub', 'stub'])
    expect([stub.mock.calls.length, requests.length]).toEqual([1, 0])
    vi.unstubAllGlobals()
    expect(await text()).toBe('1')
  })

  test('a second Request for the URL that a stub is answering does not reach the server', async () => {
    const { fetch, url, requests } = await rig({})
    const [entered, probed] = [latch(), latch()]
    vi.stubGlobal('fetch', async (input) => {
      if (typeof input === 'string') probed.release()
      entered.release()
      await probed.released
      return new Response('stub')
    })
    const first = fetch(url)
    await entered.released
    const responses = await Promise.all([first, fetch(new Request(url))])
    expect(await Promise.all(responses.map((it) => it.text()))).toEqual(['stub', 'stub'])
    expect(requests).toEqual([])
  })

  test.each([
    ['passes its arguments on', (next) => (input, init) => next(input, init)],
    ['awaits first', (next) => async (input, init) => next(await input, init)],
    ['passes the URL', (next) => async (input, init) => next((await input).url ?? input, init)],
    ['copies the request', (next) => async (input, init) => next(new Request(await input, init))],
  ])('it may be a wrapper around the cached fetch that %s', async (_, wrap) => {
    const parts = await rig({}, { ttl: '1m' })
    vi.stubGlobal('fetch', wrap(parts.fetch))
    const text = async (path) => (await fetch(parts.url + path)).text()
    expect([await text('/a'), await text('/a'), await text('/b')]).toEqual(['1', '1', '2'])
  })

  test('another cached fetch that becomes the global one is not used', async () => {
    const { text } = await rig({})
    vi.stubGlobal('fetch', cachedFetch((await timedStore()).store, { ttl: '1m' }))
    expect([await text(), await text()]).toEqual(['1', '2'])
  })
})
