import { describe, expect, test } from 'vitest'
import { rig, statusOf } from '../rig.js'

const control = (value) => ({ 'cache-control': value })
const asking = (value) => ({ headers: control(value) })

describe('freshness', () => {
  test('a response is served until its max-age is up, and says how old it is', async () => {
    const { get, text, pass } = await rig({ ...control('max-age=60'), age: '10' })
    const miss = await get()
    expect([statusOf(miss), await miss.text()]).toEqual(['isocache; fwd=uri-miss; stored', '1'])
    pass(49)
    const hit = await get()
    expect([statusOf(hit), hit.headers.get('age')]).toEqual(['isocache; hit; ttl=1', '59'])
    pass(1)
    expect(await text()).toBe('2')
  })

  test('Cache-Status keeps what caches nearer to the origin said', async () => {
    const { get, text } = await rig({ ...control('max-age=60'), 'cache-status': 'cdn; hit' })
    await text()
    expect(statusOf(await get())).toBe('cdn; hit, isocache; hit; ttl=60')
  })

  test('a response that could never be used again is not stored', async () => {
    const { text, store } = await rig({})
    expect([await text(), await text()]).toEqual(['1', '2'])
    expect(await store.collections()).toEqual([])
  })

  test.each([
    [{}, '1'],
    [control('public'), '1'],
    [{ 'last-modified': new Date().toUTCString(), age: '900' }, '1'],
    [control('max-age=5'), '2'],
    [control('no-cache'), '2'],
    [control('No-Store'), '2'],
    [{ expires: '0' }, '2'],
  ])('ttl applies only where no lifetime is stated: %j', async (headers, second) => {
    const { text, pass } = await rig(headers, { ttl: '1m' })
    await text()
    pass(59)
    expect(await text()).toBe(second)
    pass(60)
    expect(await text()).not.toBe(second)
  })

  test.each(['max-age=5', 'max-age=9999', 'no-cache', 'no-store'])(
    'override puts ttl in the place of %s',
    async (value) => {
      const { text, pass } = await rig(control(value), { ttl: '1m', override: true })
      await text()
      pass(59)
      expect(await text()).toBe('1')
      pass(1)
      expect(await text()).toBe('2')
    },
  )

  test.each([401, 404, 429, 500])('ttl and override never keep a %i', async (status) => {
    const answer = (_, response, count) => response.writeHead(status).end(String(count))
    const { text } = await rig(answer, { ttl: '1h', override: true })
    expect([await text(), await text()]).toEqual(['1', '2'])
  })

  test.each([
    ['max-age=0, s-maxage=60', {}, '1'],
    ['max-age=60, s-maxage=0', {}, '2'],
    ['max-age=60, Private', {}, '2'],
    ['max-age=60', { authorization: 'a' }, '2'],
    ['max-age=60, public', { authorization: 'a' }, '1'],
  ])('a shared cache reads %s for a request with %j', async (value, headers, second) => {
    const { text } = await rig(control(value), { shared: true })
    expect([await text({ headers }), await text({ headers })]).toEqual(['1', second])
  })
})

describe('what the request asks for', () => {
  test.each([
    ['no-cache', 0, '2'],
    ['no-store', 0, '2'],
    ['max-age=0', 0, '2'],
    ['max-age=20', 10, '1'],
    ['max-age=20', 30, '2'],
    ['min-fresh=20', 30, '1'],
    ['min-fresh=20', 50, '2'],
    ['max-stale=20', 70, '1'],
    ['max-stale=20', 90, '2'],
    ['max-stale', 9000, '1'],
    ['only-if-cached', 10, '1'],
  ])('with %s after %i s', async (value, seconds, second) => {
    const { text, pass } = await rig(control('max-age=60'))
    await text()
    pass(seconds)
    expect(await text(asking(value))).toBe(second)
  })

  test.each([
    ['no-store', 0, '2', '1'],
    ['reload', 0, '2', '2'],
    ['no-cache', 0, '2', '2'],
    ['force-cache', 90, '1', '2'],
    ['only-if-cached', 90, '1', '2'],
  ])('in the mode %s after %i s', async (cache, seconds, second, third) => {
    const { text, pass } = await rig(control('max-age=60'))
    await text()
    pass(seconds)
    expect([await text({ cache }), await text()]).toEqual([second, third])
  })

  test('only-if-cached never reaches the network', async () => {
    const { get, requests } = await rig({})
    expect((await get(asking('only-if-cached'))).status).toBe(504)
    await expect(get({ cache: 'only-if-cached' })).rejects.toThrow(TypeError)
    expect(requests).toEqual([])
  })

  test('force-cache keeps a response that says nothing about caching', async () => {
    const { text } = await rig({})
    const init = { cache: 'force-cache' }
    expect([await text(init), await text(init), await text()]).toEqual(['1', '1', '2'])
  })
})

describe('revalidation', () => {
  const versioned =
    (first, update = {}) =>
    (request, response) => {
      const conditional = request.headers['if-none-match'] ?? request.headers['if-modified-since']
      if (conditional) response.writeHead(304, update).end()
      else response.writeHead(200, 'Fine', { 'x-kept': 'a', 'x-new': 'a', ...first }).end('body')
    }

  test('a bare 304 gives the stored status and body, with merged headers', async () => {
    const update = {
      'x-new': 'b',
      'content-length': '0',
      'set-cookie': 'a=b',
      ...control('max-age=9'),
    }
    const { get, text, requests } = await rig(versioned({ etag: '"v1"', age: '500' }, update))
    await text()
    const again = await get()
    expect([again.status, again.statusText, await again.text()]).toEqual([200, 'Fine', 'body'])
    expect(Object.fromEntries(again.headers)).toMatchObject({
      'x-kept': 'a',
      'x-new': 'b',
      'set-cookie': 'a=b',
      'cache-status': 'isocache; fwd=stale; fwd-status=304; ttl=9',
    })
    expect(requests[1].headers).toMatchObject({ 'if-none-match': '"v1"', ...control('max-age=0') })
    const hit = await get()
    expect([statusOf(hit), hit.headers.has('set-cookie')]).toEqual(['isocache; hit; ttl=9', false])
  })

  test('Last-Modified is sent back as it came', async () => {
    const date = 'Wed, 01 Jan 2020 00:00:00 GMT'
    const { text, requests } = await rig(
      versioned({ 'last-modified': date, ...control('no-cache') }),
    )
    expect([await text(), await text()]).toEqual(['body', 'body'])
    expect(requests[1].headers['if-modified-since']).toBe(date)
  })

  test('a 304 about another version freshens nothing', async () => {
    const update = { etag: '"v2"', ...control('max-age=60') }
    const { text, requests } = await rig(versioned({ etag: '"v1"' }, update))
    expect([await text(), await text(), await text()]).toEqual(['body', 'body', 'body'])
    expect(requests).toHaveLength(3)
  })

  test("a caller's own condition gets the server's own answer", async () => {
    const { get, text } = await rig(versioned({ etag: '"v1"', ...control('max-age=60') }))
    await text()
    const response = await get({ headers: { 'if-none-match': '"v1"' } })
    expect([response.status, statusOf(response)]).toEqual([304, 'isocache; fwd=bypass'])
  })
})

describe('stale responses', () => {
  const failing = (value, status) => (_, response, count) => {
    if (count === 1) response.writeHead(200, control(value)).end('old')
    else if (status) response.writeHead(status, control('max-age=60')).end('error')
    else response.destroy()
  }

  test.each([
    ['max-age=10, stale-while-revalidate=60', {}],
    ['max-age=10', { staleWhileRevalidate: '1m' }],
  ])(
    'with %s and %j, the old one serves while one request refreshes it',
    async (value, options) => {
      const { get, text, pass, requests } = await rig(control(value), options)
      await text()
      pass(30)
      for (const stale of await Promise.all([get(), get(), get()])) {
        expect(statusOf(stale)).toBe('isocache; hit; ttl=-20; detail=stale-while-revalidate')
      }
      await expect.poll(text, { timeout: 20_000 }).toBe('2')
      expect(requests).toHaveLength(2)
      pass(70)
      expect(await text()).toBe('3')
    },
  )

  test('a refresh that fails is reported, and the old response stays', async () => {
    const { text, pass, errors } = await rig(failing('max-age=1, stale-while-revalidate=60'))
    await text()
    pass(5)
    expect(await text()).toBe('old')
    await expect.poll(() => errors.length, { timeout: 20_000 }).toBe(1)
    expect(await text(asking('max-stale'))).toBe('old')
  })

  test('staleIfError serves an API without cache headers while it is unreachable', async () => {
    const { get, text, pass, close } = await rig({}, { staleIfError: '30d' })
    expect([await text(), await text()]).toEqual(['1', '2'])
    await close()
    pass(29 * 86_400)
    const offline = await get()
    expect(await offline.text()).toBe('2')
    expect(statusOf(offline)).toMatch(/^isocache; fwd=stale; ttl=-\d+; detail=stale-if-error$/)
    pass(86_400)
    await expect(get()).rejects.toThrow(TypeError)
  })

  test.each([
    [500, 'old'],
    [503, 'old'],
    [404, 'error'],
  ])('after a %i, stale-if-error gives the %s body', async (status, body) => {
    const { text, pass } = await rig(failing('max-age=1, stale-if-error=60', status))
    await text()
    pass(5)
    expect([await text(), await text()]).toEqual([body, body])
  })

  test.each(['must-revalidate', 'No-Cache'])('%s beats every allowance', async (ban) => {
    const value = `max-age=1, stale-if-error=99, stale-while-revalidate=99, ${ban}`
    const { get, text, pass } = await rig(
      (request, response, count) =>
        failing(value)(request, response.setHeader('etag', '"a"'), count),
      { staleIfError: null, staleWhileRevalidate: null },
    )
    await text()
    pass(5)
    for (const init of [
      {},
      asking('max-stale'),
      asking('stale-if-error=99'),
      { cache: 'force-cache' },
    ]) {
      await expect(get(init)).rejects.toThrow(TypeError)
    }
  })

  test.each([{ cache: 'no-cache' }, { cache: 'reload' }, asking('no-cache')])(
    'a request with %j gets the failure, not a stale response',
    async (init) => {
      const { get, text } = await rig(failing('max-age=0', 503), { staleIfError: '1h' })
      await text()
      expect((await get(init)).status).toBe(503)
    },
  )

  test('a response that may not be stored retires the one before it', async () => {
    const answer = (_, response, count) =>
      response.writeHead(200, control(count === 1 ? 'max-age=0' : 'no-store')).end(String(count))
    const { get, text, close } = await rig(answer, { staleIfError: '1h' })
    expect([await text(), await text()]).toEqual(['1', '2'])
    await close()
    await expect(get()).rejects.toThrow(TypeError)
  })
})
