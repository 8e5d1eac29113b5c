import { text as readText } from 'node:stream/consumers'
import { describe, expect, test, vi } from 'vitest'
import { cachedFetch } from '../../../src/http/index.js'
import { backendOf, folder, rig, statusOf, timedStore } from '../rig.js'

const FRESH = { 'cache-control': 'max-age=60' }

describe('who gets which response', () => {
  test('each variant is kept, and an absent header is not an empty one', async () => {
    const { get, text } = await rig({ ...FRESH, vary: 'X-Theme' })
    const inits = [{}, ...['', 'dark', 'light'].map((it) => ({ headers: { 'x-theme': it } }))]
    for (const _ of ['misses', 'hits']) {
      for (const [index, init] of inits.entries()) expect(await text(init)).toBe(String(index + 1))
    }
    expect(statusOf(await get({ headers: { 'x-theme': 'new' } }))).toContain('fwd=vary-miss')
  })

  test.each(['authorization', 'cookie', 'x-api-key', 'x-auth-token', 'private-token'])(
    'two values of %s never get one response, even a public one',
    async (name) => {
      const { text } = await rig({ 'cache-control': 'public, max-age=60' })
      const as = (value) => text({ headers: { [name]: value } })
      const texts = [await as('a'), await as('b'), await text(), await as('a')]
      expect(texts).toEqual(['1', '2', '3', '1'])
    },
  )

  test('partition separates users', async () => {
    let user = 'ada'
    const { text } = await rig(FRESH, { partition: async () => user })
    expect(await text()).toBe('1')
    user = 'alan'
    expect(await text()).toBe('2')
    user = 'ada'
    expect(await text()).toBe('1')
  })

  test('no credential reaches the file, which serves the next process', async () => {
    const { path, contents } = folder()
    const headers = { authorization: 'Bearer SECRET', cookie: 'id=SECRET', 'x-other': 'SECRET' }
    const answer = (request, response) => {
      response.setHeader('set-cookie', 'id=SECRET').setHeader('authorization', 'SECRET')
      if (request.url === '/away') response.setHeader('location', 'http://a:SECRET@127.0.0.1/')
      response.writeHead(200, { ...FRESH, vary: 'Authorization, Cookie, X-Other' }).end('the body')
    }
    const { fetch, text, store, url } = await rig(answer, { partition: 'SECRET' }, {}, path)
    await text({ headers }, '/?key=SECRET')
    await text({}, '/away')
    await expect(fetch(url.replace('//', '//ada:SECRET@'))).rejects.toThrow(TypeError)
    expect(contents()).not.toContain('SECRET')
    await store.close()
    expect(contents()).toContain('the body')
    expect(contents()).not.toContain('SECRET')
    const again = cachedFetch((await timedStore({}, path)).store, { partition: 'SECRET' })
    expect(statusOf(await again(`${url}/?key=SECRET`, { headers }))).toContain('hit')
  })

  test('with methods, POST is keyed by its body, and no-store makes it a change', async () => {
    const answer = async (request, response, count) =>
      response.end(`${count}${await readText(request)}`)
    const { fetch, text, url } = await rig(answer, { methods: ['post'], ttl: '1m' })
    const post = (body, cache) => text({ method: 'POST', body, cache })
    expect([await post('a'), await post('b'), await text()]).toEqual(['1a', '2b', '3'])
    const request = new Request(url, { method: 'POST', body: 'a' })
    expect([await (await fetch(request)).text(), await text()]).toEqual(['1a', '3'])
    expect([await post('a', 'no-store'), await post('a')]).toEqual(['4a', '5a'])
  })
})

describe('removal', () => {
  test.each([
    ['invalidate', ({ fetch, url }) => fetch.invalidate(`${url}/#part`)],
    ['DELETE', ({ text }) => text({ method: 'DELETE' })],
  ])('%s reaches every variant and user of one URL, and no other', async (_, act) => {
    const parts = await rig({ ...FRESH, vary: 'x' })
    const inits = [{ x: '1' }, { x: '2' }, { cookie: 'a' }].map((headers) => ({ headers }))
    for (const init of inits) await parts.text(init)
    await parts.text({}, '/?other')
    await act(parts)
    for (const init of inits) expect(statusOf(await parts.get(init))).toContain('miss')
    expect(await parts.text({}, '/?other')).toBe('4')
  })

  test("a Location of another origin is not the response's to invalidate", async () => {
    const { fetch, text, url } = await rig(FRESH)
    const other = await rig({ location: url })
    await text()
    await fetch(other.url, { method: 'POST' })
    expect(await text()).toBe('1')
  })

  test("tags can come from the response, and clear spares the store's entries", async () => {
    const tags = (request, response) => [new URL(request.url).pathname, `${response.status}`]
    const { fetch, text, store } = await rig(FRESH, { tags }, { prefix: 'app' })
    await store.set('mine', 1)
    await text({}, '/a')
    await text({}, '/b')
    expect(await store.evict('/a')).toBe(1)
    expect([await text({}, '/a'), await text({}, '/b')]).toEqual(['3', '2'])
    expect(await fetch.clear()).toBe(2)
    expect([await text({}, '/b'), await store.keys()]).toEqual(['4', ['mine']])
  })
})

describe('the store underneath', () => {
  test('the budget evicts the least used responses, and none of the entries', async () => {
    const answer = (_, response) => response.writeHead(200, FRESH).end('a'.repeat(10_000))
    const { get, text, store, pass } = await rig(answer, { maxBytes: 45_000 }, { maxEntries: 1 })
    await store.set('mine', 1)
    for (let index = 0; index < 10; index++) {
      pass(1)
      await text({}, `/${index}`)
      pass(1)
      expect(statusOf(await get({}, '/0'))).toContain('hit')
    }
    expect((await store.collection('default/fetch').stats()).bytes).toBeLessThanOrEqual(45_000)
    expect(statusOf(await get({}, '/1'))).toContain('miss')
    expect(await store.get('mine')).toBe(1)
  })

  test('there is a budget by default', async () => {
    const fetch = () => new Response(new Uint8Array(18 * 2 ** 20), { headers: FRESH })
    const { get, store } = await rig({}, { fetch })
    for (const path of ['/a', '/b', '/c']) await (await get({}, path)).arrayBuffer()
    await store.flush()
    expect(await store.collection('default/fetch').count()).toBe(2)
  })

  test("the store's ttl, schema and codec are not applied to responses", async () => {
    const codec = { encode: JSON.stringify, decode: JSON.parse }
    const { text, pass, errors } = await rig(FRESH, {}, { ttl: '1s', schema: Number, codec })
    await text()
    pass(30)
    expect([await text(), errors]).toEqual(['1', []])
  })

  test.each(['get', 'commit'])(
    'a failing %s costs the caching, not the response',
    async (method) => {
      const { text, store, errors } = await rig(FRESH)
      vi.spyOn(backendOf(store), method).mockRejectedValue(new Error('disk on fire'))
      expect([await text(), await text()]).toEqual(['1', '2'])
      expect(errors[0]).toMatchObject({ code: 'IO', cause: { message: 'disk on fire' } })
    },
  )

  test('a store that never finishes a write does not hold the body back for ever', async () => {
    const { text, store } = await rig(FRESH, {}, { timeout: 50 })
    vi.spyOn(backendOf(store), 'commit').mockReturnValue(new Promise(() => {}))
    expect(await text()).toBe('1')
  })

  test('a damaged entry is reported and replaced', async () => {
    const { text, store, errors } = await rig(FRESH)
    await text()
    const responses = store.collection('default/fetch')
    await responses.set((await responses.keys())[0], { status: 'nonsense' })
    expect([await text(), await text()]).toEqual(['2', '2'])
    expect(errors.map((error) => error.code)).toEqual(['CORRUPT'])
  })

  test('a closed store and the null store leave a plain fetch', async () => {
    const { text, store, errors } = await rig(FRESH)
    await store.close()
    expect([await text(), await text(), await text({ method: 'PUT' })]).toEqual(['1', '2', '3'])
    expect(errors[0].code).toBe('CLOSED')
    const nothing = await rig(FRESH, {}, {}, 'null:')
    expect([await nothing.text(), await nothing.text(), nothing.errors]).toEqual(['1', '2', []])
  })

  test('a backend without limits or tags caches, and refuses what it cannot do', async () => {
    const { store, url } = await rig({ ...FRESH, vary: 'x' })
    let now = 0
    Object.defineProperty(backendOf(store), 'capabilities', { value: ['storage'] })
    const fetch = cachedFetch(store.collection('default', { clock: () => ++now }))
    const text = async (x, method) => (await fetch(url, { method, headers: { x } })).text()
    expect([await text('a'), await text('b'), await text('a')]).toEqual(['1', '2', '1'])
    await text('a', 'PUT')
    expect([await text('a'), await text('b')]).toEqual(['4', '5'])
    expect(() => cachedFetch(store, { maxBytes: 9 })).toThrow(/'limits'/)
    await expect(fetch.invalidate(url)).rejects.toMatchObject({ code: 'UNSUPPORTED' })
  })
})

test.each([
  [{ tll: 1 }, /no option "tll"/],
  [{ ttl: '60' }, /ttl must be/],
  [{ override: true }, /needs a ttl/],
  [{ methods: 'POST' }, /methods must be/],
  [{ tags: ['isocache:x'] }, /A tag must be/],
  [{ maxBytes: 0 }, /maxBytes must be/],
])('the options %j are refused', async (options, message) => {
  const { store } = await timedStore()
  expect(() => cachedFetch(store, options)).toThrow(message)
})

test('bad arguments and bad results of options are refused', async () => {
  expect(() => cachedFetch(Promise.resolve())).toThrow(/await open/)
  const { get, fetch } = await rig(FRESH, { partition: () => ({}) })
  await expect(get()).rejects.toThrow(/result of partition/)
  await expect(fetch.invalidate(5)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  await expect((await rig(FRESH, { tags: () => 'a' })).get()).rejects.toThrow(/result of tags/)
})
