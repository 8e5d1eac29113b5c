import { randomBytes } from 'node:crypto'
import { text as readText } from 'node:stream/consumers'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { cachedFetch } from '../../../src/http/index.js'
import { latch, rig, statusOf, timedStore } from '../rig.js'
import { serve } from '../server.js'

const FRESH = { 'cache-control': 'max-age=60' }

describe('a hit', () => {
  test("has the original's status, headers, url and bytes, and so has its clone", async () => {
    const bytes = randomBytes(300_000)
    const { get, url } = await rig((_, response) =>
      response.writeHead(203, 'Second Hand', { ...FRESH, 'x-name': 'caf\xe9' }).end(bytes),
    )
    await (await get({}, '/a?b=1')).arrayBuffer()
    const hit = await get({}, '/a?b=1#part')
    for (const response of [hit.clone().clone(), hit]) {
      expect(response).toBeInstanceOf(Response)
      expect(response).toMatchObject({ status: 203, statusText: 'Second Hand', type: 'basic' })
      expect([response.url, response.redirected]).toEqual([`${url}/a?b=1`, false])
      expect(response.headers.get('x-name')).toBe('caf\xe9')
      expect(statusOf(response)).toContain('hit')
      expect(bytes.equals(Buffer.from(await response.arrayBuffer()))).toBe(true)
    }
  })

  test.each([
    ['gzip', gzipSync],
    ['br', brotliCompressSync],
  ])('has headers that match the decoded body of a %s response', async (coding, compress) => {
    const body = compress('a'.repeat(5000))
    const headers = { ...FRESH, 'content-encoding': coding, 'content-length': body.length }
    const { get, text } = await rig((_, response) => response.writeHead(200, headers).end(body))
    await text()
    const hit = await get()
    expect(hit.headers.get('content-encoding')).toBe(null)
    expect(hit.headers.get('content-length')).toBe('5000')
    expect(await hit.text()).toBe('a'.repeat(5000))
  })

  test('answers HEAD from GET, and never GET from HEAD', async () => {
    const { get, text, requests } = await rig(FRESH)
    await get({ method: 'HEAD' })
    expect(statusOf(await get({ method: 'HEAD' }))).toContain('hit')
    expect([await text(), await text({}, '/b')]).toEqual(['2', '3'])
    expect((await get({ method: 'HEAD' }, '/b')).body).toBe(null)
    expect(requests).toHaveLength(3)
  })

  test('gives one range of a whole response, and leaves other ranges to the server', async () => {
    const { get, text } = await rig((_, response) =>
      response.writeHead(200, FRESH).end('0123456789'),
    )
    await text()
    const part = await get({ headers: { range: 'bytes=2-4' } })
    expect([part.status, await part.text()]).toEqual([206, '234'])
    expect(part.headers.get('content-range')).toBe('bytes 2-4/10')
    expect(statusOf(await get({ headers: { range: 'bytes=0-1,5-6' } }))).toContain('fwd=request')
  })
})

describe('a body', () => {
  test('reaches its caller while it is still arriving, and is stored at its end', async () => {
    const { released, release } = latch()
    const { get, text } = await rig((_, response) => {
      response.writeHead(200, FRESH).write('first')
      released.then(() => response.end(' last'))
    })
    const reader = (await get()).body.getReader()
    const { value } = await reader.read()
    expect(Buffer.from(value).toString()).toBe('first')
    value.fill(0)
    release()
    while (!(await reader.read()).done);
    expect(await text({ cache: 'only-if-cached' })).toBe('first last')
  })

  test('is stored although nobody reads it', async () => {
    const { get, text } = await rig(FRESH)
    await get()
    await expect.poll(() => text({ cache: 'only-if-cached' }), { timeout: 20_000 }).toBe('1')
  })

  test('of server-sent events is passed on, neither shared nor stored', async () => {
    const closed = []
    const { get, store } = await rig((_, response, count) => {
      response.on('close', () => closed.push(count))
      response.writeHead(200, { ...FRESH, 'content-type': 'text/event-stream' }).write(`${count}`)
    })
    const seen = []
    for (const response of await Promise.all([get(), get()])) {
      const reader = response.body.getReader()
      seen.push(Buffer.from((await reader.read()).value).toString())
      await reader.cancel()
    }
    expect(seen).toEqual(['1', '2'])
    await expect.poll(() => closed.length, { timeout: 20_000 }).toBe(2)
    expect(await store.collections()).toEqual([])
  })

  test('that is cut off fails its reader, and is not stored', async () => {
    const { released, release } = latch()
    const { get, store } = await rig((_, response) => {
      response.writeHead(200, { ...FRESH, 'content-length': 100 }).write('half')
      released.then(() => response.destroy())
    })
    const response = await get()
    release()
    await expect(response.text()).rejects.toThrow()
    expect(await store.collections()).toEqual([])
  })

  test('that ends short of its Content-Length is not stored', async () => {
    const fetch = () => new Response('half', { headers: { ...FRESH, 'content-length': '100' } })
    const { text, store } = await rig({}, { fetch })
    expect(await text()).toBe('half')
    expect(await store.collections()).toEqual([])
  })

  test.each([
    [{ maxBytes: 50_000 }, {}],
    [{ maxBytes: 400_001 }, {}],
    [{ maxResponseBytes: 50_000 }, { 'content-length': 400_000 }],
  ])('past %j arrives whole, and displaces nothing', async (options, headers) => {
    const { text, errors } = await rig((request, response, count) => {
      if (request.url === '/small') response.writeHead(200, FRESH).end(String(count))
      else response.writeHead(200, { ...FRESH, ...headers }).end(String(count).repeat(400_000))
    }, options)
    await text({}, '/small')
    for (const body of await Promise.all([text(), text()]))
      expect(/^2{400000}$/.test(body)).toBe(true)
    expect([(await text())[0], await text({}, '/small')]).toEqual(['3', '1'])
    expect(errors).toEqual([])
  })

  test('that never ends is read no further than the limit ahead of its reader', async () => {
    let pulled = 0
    const pull = (controller) => {
      pulled++
      controller.enqueue(new Uint8Array(10_000))
    }
    const fetch = () => new Response(new ReadableStream({ pull }), { headers: FRESH })
    const { get } = await rig({}, { fetch, maxBytes: 100_000 })
    const reader = (await get()).body.getReader()
    for (let count = 0; count < 50; count++) await reader.read()
    await new Promise(setImmediate)
    expect(pulled).toBeLessThan(62)
    await reader.cancel()
  })
})

describe('redirects', () => {
  const moving = (status) => (request, response, count) => {
    if (request.url === '/') response.writeHead(status, { location: `/v${count}` }).end('moved')
    else response.writeHead(200, FRESH).end(request.url)
  }

  test('a temporary one is asked again, however long its target is fresh', async () => {
    const { text } = await rig(moving(302))
    expect([await text(), await text()]).toEqual(['/v1', '/v3'])
  })

  test('with ttl, a permanent one is a hit that knows where it led', async () => {
    const { get, text, url, close } = await rig(moving(301), { ttl: '1m' })
    await text()
    await close()
    const hit = (await get()).clone()
    expect([hit.url, hit.redirected, await hit.text()]).toEqual([`${url}/v1`, true, '/v1'])
  })

  test("'manual' and 'error' mean what they do to fetch", async () => {
    const { get, text } = await rig(moving(301), { ttl: '1m' })
    await text()
    const manual = await get({ redirect: 'manual' })
    expect([manual.status, await manual.text()]).toEqual([301, 'moved'])
    await expect(get({ redirect: 'error' })).rejects.toThrow(TypeError)
  })

  test('credentials do not follow to another origin', async () => {
    const other = await serve((request, response) => response.end(JSON.stringify(request.headers)))
    const { get } = await rig((_, response) =>
      response.writeHead(307, { location: other.url }).end(),
    )
    const seen = await (await get({ headers: { authorization: 'a', cookie: 'b', x: 'c' } })).json()
    expect([seen.authorization, seen.cookie, seen.x]).toEqual([undefined, undefined, 'c'])
  })

  test.each(['/', 'data:text/plain,a'])('one to %s fails as it does in fetch', async (location) => {
    const { get } = await rig((_, response) => response.writeHead(302, { location }).end())
    await expect(get()).rejects.toThrow(TypeError)
  })

  test('a Location in raw UTF-8 leads where it does in fetch', async () => {
    const { text, url } = await rig((request, response) => {
      const location = Buffer.from('/é').toString('latin1')
      if (request.url === '/') response.writeHead(302, { location }).end()
      else response.end(request.url)
    })
    expect(await text()).toBe(await (await fetch(url)).text())
  })
})

describe('as a stand-in for fetch', () => {
  const echo = async (request, response) =>
    response.end(`${request.method} ${request.headers.x} ${await readText(request)}`)

  test('it sends what it is given, in each form', async () => {
    const { fetch, url } = await rig(echo)
    const init = { method: 'PUT', headers: { x: 'y' }, body: 'z' }
    const streamed = { ...init, body: new Blob(['z']).stream(), duplex: 'half' }
    for (const args of [
      [new URL(url), init],
      [new Request(url, init)],
      [url, new Request(url, init)],
      [new Request(url), init],
      [url, streamed],
    ]) {
      const response = await fetch(...args)
      expect([await response.text(), response.url]).toEqual(['PUT y z', `${url}/`])
      expect(statusOf(response)).toBe('isocache; fwd=method')
    }
    expect(await (await fetch('data:text/plain,a')).text()).toBe('a')
  })

  test("it passes a runtime's own options on", async () => {
    const fetch = (_, init) => new Response(init.proxy)
    expect(await (await rig({}, { fetch })).text({ proxy: 'mine' })).toBe('mine')
  })

  test('it rejects what fetch rejects', async () => {
    const { fetch, get, text } = await rig(FRESH)
    await text()
    await expect(fetch('no url')).rejects.toThrow(TypeError)
    await expect(get({ cache: 'never' })).rejects.toThrow(TypeError)
    await expect(get({ signal: AbortSignal.abort('mine') })).rejects.toBe('mine')
  })

  test('it can become the global fetch', async () => {
    const [{ url }, { store }] = [await rig(FRESH), await timedStore()]
    const real = globalThis.fetch
    globalThis.fetch = cachedFetch(store)
    try {
      expect([await (await fetch(url)).text(), await (await fetch(url)).text()]).toEqual(['1', '1'])
    } finally {
      globalThis.fetch = real
    }
  })
})
