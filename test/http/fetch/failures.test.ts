import { describe, expect, test } from 'vitest'
import { latch, rig, statusOf } from '../rig.js'

const VERCEL = { 'cache-control': 'public, max-age=0, must-revalidate', age: '9999999' }
const patiently = { timeout: 20_000 }

/** Answers with each of `steps` in turn, `[status, headers]` or a listener, and then hangs up. */
const inTurn =
  (...steps) =>
  (_, response, count) => {
    const step = steps[count - 1]
    if (typeof step === 'function') step(response)
    else if (step) response.writeHead(...step).end(String(count))
    else response.destroy()
  }

describe('what ttl covers', () => {
  test.each([
    [202, {}],
    [200, { 'retry-after': '5' }],
  ])('not a %i with %j, even with override', async (...pending) => {
    const options = { ttl: '1h', override: true, staleWhileRevalidate: '1h' }
    const { text } = await rig(inTurn(pending, [200]), options)
    expect([await text(), await text(), await text()]).toEqual(['1', '2', '2'])
  })

  test.each([302, 303, 307])('not a %i, which still works offline', async (status) => {
    let link = 0
    const answer = (request, response) => {
      if (request.url === '/') response.writeHead(status, { location: `/${++link}` }).end()
      else response.writeHead(request.url === `/${link}` ? 200 : 403).end(request.url)
    }
    const options = { ttl: '1h', staleWhileRevalidate: '1h', staleIfError: '1h' }
    const { text, close } = await rig(answer, options)
    expect([await text(), await text()]).toEqual(['/1', '/2'])
    await close()
    expect(await text()).toBe('/2')
  })

  test.each([404, 202])('a %i that statuses names', async (status) => {
    const { text, pass } = await rig(inTurn([status], [200]), { ttl: '1m', statuses: [status] })
    expect([await text(), await text()]).toEqual(['1', '1'])
    pass(60)
    expect(await text()).toBe('2')
  })
})

describe.each([
  [429, {}],
  [403, { 'x-ratelimit-remaining': '0' }],
  [403, { ratelimit: '"default";r=0;t=30' }],
  [403, { 'retry-after': '60' }],
  [408, {}],
  [501, {}],
  [503, { 'cache-control': 'max-age=60' }],
  [522, {}],
  [999, {}],
])('a %i with %j', (...failure) => {
  test('is replaced by the stale response', async () => {
    const { text, get } = await rig(inTurn([200], failure), { staleIfError: '1h' })
    await text()
    const stale = await get()
    expect([stale.status, await stale.text(), await text()]).toEqual([200, '1', '1'])
    expect(statusOf(stale)).toContain(`fwd-status=${failure[0]}`)
  })

  test('leaves the stored response there when the caller insists', async () => {
    const { text, get } = await rig(inTurn([200], failure), { staleIfError: '1h' })
    await text()
    expect((await get({ cache: 'reload' })).status).toBe(failure[0])
    expect(await text()).toBe('1')
  })
})

test.each([401, 403, 404])('a plain %i is passed on, and removes the response', async (status) => {
  const answer = inTurn([200], [status, { 'x-ratelimit-remaining': '10' }])
  const { text, get } = await rig(answer, { staleIfError: '1h', offline: '1h' })
  expect([await text(), await text()]).toEqual(['1', '2'])
  await expect(get()).rejects.toThrow(TypeError)
})

test.each(['no-cache', 'must-revalidate', 'no-store'])(
  'override lets staleIfError beat %s',
  async (value) => {
    const options = { ttl: '1m', override: true, staleIfError: '1h' }
    const { text, pass } = await rig(inTurn([200, { 'cache-control': value }]), options)
    await text()
    pass(600)
    expect(await text()).toBe('1')
  },
)

describe('offline', () => {
  test.each([VERCEL, { 'cache-control': 'no-cache' }, {}])(
    'serves the last response with %j up to its age, and only when the server is unreachable',
    async (headers) => {
      const answer = inTurn([200, headers], [200, headers], [500], [502])
      const { text, get, pass } = await rig(answer, { offline: '30d' })
      expect([await text(), await text(), await text(), await text()]).toEqual(['1', '2', '3', '2'])
      pass(30 * 86_400 - 1)
      expect(await text()).toBe('2')
      await expect(get({ cache: 'reload' })).rejects.toThrow(TypeError)
      pass(1)
      await expect(get()).rejects.toThrow(TypeError)
    },
  )

  test('counts the age from the last revalidation', async () => {
    const answer = inTurn([200, { ...VERCEL, etag: '"a"' }], [304])
    const { text, pass } = await rig(answer, { offline: '1m' })
    for (const _ of ['miss', 'revalidated', 'offline']) {
      expect(await text()).toBe('1')
      pass(50)
    }
  })

  test('keeps redirects, and never what says no-store', async () => {
    const answer = inTurn(
      [307, { ...VERCEL, location: '/en' }],
      [200, VERCEL],
      [200, { 'cache-control': 'no-store' }],
    )
    const { text, get, url } = await rig(answer, { offline: '1d' })
    expect([await text(), await text({}, '/secret')]).toEqual(['2', '3'])
    expect(await get()).toMatchObject({ url: `${url}/en`, redirected: true })
    await expect(get({}, '/secret')).rejects.toThrow(TypeError)
  })
})

describe('networkTimeout', () => {
  const options = { offline: '1h', networkTimeout: 20 }

  test.each([
    ['headers', () => {}],
    ['body', (response) => response.write('n')],
  ])('serves the copy when the %s stall, and stores the late response', async (part, start) => {
    const { released, release } = latch()
    const stall = (response) => {
      start(response)
      released.then(() => response.end(part === 'body' ? 'ew' : 'new'))
    }
    const { text, get } = await rig(inTurn([200], stall), options)
    await text()
    const controller = new AbortController()
    for (const stale of await Promise.all([get({ signal: controller.signal }), get()])) {
      expect([await stale.text(), statusOf(stale)]).toEqual([
        '1',
        expect.stringMatching(/timeout$/),
      ])
    }
    controller.abort()
    release()
    await expect.poll(() => text({ cache: 'only-if-cached' }), patiently).toBe('new')
  })

  test('serves the copy when the body breaks off', async () => {
    const cut = (response) => response.write('half', () => response.destroy())
    const { text } = await rig(inTurn([200], cut), { ...options, networkTimeout: '1h' })
    expect([await text(), await text()]).toEqual(['1', '1'])
  })

  test('does not let one stalled request hold up the next', async () => {
    const { text, requests } = await rig(
      inTurn([200], () => {}, [200]),
      options,
    )
    expect([await text(), await text()]).toEqual(['1', '1'])
    await expect.poll(() => requests.length, patiently).toBe(2)
    await text()
    await expect.poll(() => text({ cache: 'only-if-cached' }), patiently).toBe('3')
  })

  test('waits if there is no copy', async () => {
    const late = (response) => setTimeout(() => response.end('late'), 60)
    expect(await (await rig(inTurn(late), options)).text()).toBe('late')
  })
})

test('a background refresh that hangs does not prevent the next', async () => {
  const options = { ttl: '1s', staleWhileRevalidate: '1h' }
  const { text, pass, requests } = await rig(
    inTurn([200], () => {}, [200]),
    options,
  )
  await text()
  pass(5)
  await text()
  await expect.poll(() => requests.length, patiently).toBe(2)
  pass(60)
  await expect.poll(text, patiently).toBe('3')
})

describe('shouldCache', () => {
  const json = (body) => (response) => response.end(JSON.stringify(body))
  const shouldCache = async (_, response) => !(await response.json()).errors

  test('keeps an error out, and keeps the response before it', async () => {
    const answer = inTurn(json({ errors: 1 }), json({ data: 1 }), json({ errors: 2 }))
    const { get, text, pass } = await rig(answer, { ttl: '1m', offline: '1h', shouldCache })
    const refused = await get()
    expect([await refused.json(), statusOf(refused)]).toEqual([
      { errors: 1 },
      'isocache; fwd=uri-miss',
    ])
    expect([await text(), await text()]).toEqual(['{"data":1}', '{"data":1}'])
    pass(60)
    expect([await text(), await text()]).toEqual(['{"errors":2}', '{"data":1}'])
  })

  test('can read the request, and is not asked about a redirect that is followed', async () => {
    const seen = []
    const record = async (request, response) => seen.push([await request.text(), response.status])
    const answer = inTurn([301, { location: '/b' }], [200], [201])
    const { text } = await rig(answer, { ttl: '1m', methods: ['POST'], shouldCache: record })
    expect([await text(), await text({ method: 'POST', body: 'q' })]).toEqual(['2', '3'])
    expect(seen).toEqual([
      ['', 200],
      ['q', 201],
    ])
  })

  test('does not delay a body that it does not read', async () => {
    const { get } = await rig(
      inTurn((response) => response.write('a')),
      { ttl: '1m', shouldCache: () => true },
    )
    const reader = (await get()).body.getReader()
    expect((await reader.read()).value).toEqual(Uint8Array.of(97))
    await reader.cancel()
  })

  test('is reported if it throws, and the response still arrives', async () => {
    const { text, errors } = await rig((_, response) => response.end('<html>'), {
      ttl: '1m',
      shouldCache,
    })
    expect([await text(), errors.length]).toEqual(['<html>', 1])
  })
})
