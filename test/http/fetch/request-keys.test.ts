import { describe, expect, test } from 'vitest'
import { cachedFetch } from '../../../src/http/index.js'
import { backendOf, rig, timedStore } from '../rig.js'

const FRESH = { 'cache-control': 'max-age=60' }
const sending = (headers) => ({ headers })

describe('negotiation headers, where the server sends no Vary', () => {
  test.each(['accept', 'accept-language', 'prefer', 'x-tenant-id', 'x-github-api-version'])(
    'each value of %s has its own response under ttl',
    async (name) => {
      const { text } = await rig({}, { ttl: '1m' })
      const inits = [{}, sending({ [name]: 'a/a' }), sending({ [name]: 'b/b' })]
      for (const _ of ['misses', 'hits']) {
        for (const [index, init] of inits.entries()) expect(await text(init)).toBe(`${index + 1}`)
      }
    },
  )

  test('they count for a stale response too', async () => {
    const { text, get, close } = await rig({}, { staleIfError: '1h' })
    await text(sending({ accept: 'text/csv' }))
    await close()
    await expect(get(sending({ accept: 'application/json' }))).rejects.toThrow(TypeError)
  })

  test.each([
    [{}, { accept: 'a/a' }],
    [{ ttl: '1m' }, { accept: '*/*', 'x-request-id': '1', 'user-agent': 'a' }],
    [{ ttl: '1m', ignoreHeaders: ['Accept'] }, { accept: 'a/a' }],
  ])('with %j, %j changes nothing', async (options, headers) => {
    const { text } = await rig(FRESH, options)
    expect([await text(), await text({ headers })]).toEqual(['1', '1'])
  })

  test('caches with and without ttl share one response, and replace it for each other', async () => {
    const { text } = await rig(FRESH)
    const strict = sending({ accept: 'a/a' })
    const lenient = { ...strict, isocache: { ttl: '1m' } }
    const reload = (init) => text({ ...init, cache: 'reload' })
    expect([await text(strict), await text(lenient)]).toEqual(['1', '1'])
    expect([await reload(lenient), await text(strict)]).toEqual(['2', '2'])
    expect([await reload(strict), await text(lenient)]).toEqual(['3', '3'])
  })

  test('on a backend without tags, a PUT removes the response for every value', async () => {
    const { store, url } = await rig({})
    let now = 0
    Object.defineProperty(backendOf(store), 'capabilities', { value: ['storage'] })
    const fetch = cachedFetch(store.collection('default', { clock: () => ++now }), { ttl: '1m' })
    const text = async (accept) => (await fetch(url, sending({ accept }))).text()
    expect([await text('a/a'), await text('b/b'), await text('a/a')]).toEqual(['1', '2', '1'])
    await fetch(url, { method: 'PUT' })
    expect([await text('a/a'), await text('b/b')]).toEqual(['4', '5'])
  })
})

test('vary separates entries whatever the server says', async () => {
  const { text } = await rig(FRESH, { vary: ['X-Shop'] })
  const at = (shop) => text(sending({ 'x-shop': shop }))
  expect([await text(), await at('a'), await at('b'), await at('a')]).toEqual(['1', '2', '3', '2'])
})

test('ignoreParams leaves parameters out of the key and out of removals, and sends them', async () => {
  const { text, fetch, url, requests } = await rig(FRESH, { ignoreParams: ['_', 'a b'] })
  const at = (query) => text({}, `/?${query}`)
  expect([await at('_=1'), await text(), await at('a+b=1&_=2&_')]).toEqual(['1', '1', '1'])
  expect([await at('q=1&_=1'), await at('_=2&q=1'), await at('q=2')]).toEqual(['2', '2', '3'])
  expect(requests[0].url).toBe('/?_=1')
  expect(await fetch.invalidate(`${url}/?_=9&q=1`)).toBe(1)
  await text({ method: 'PUT' }, '/?_=3')
  expect(await text()).toBe('5')
})

describe('ignoreHeaders', () => {
  const bearer = (token) => sending({ authorization: `Bearer ${token}` })

  test("a renewed token gets its own user's response offline, even under Vary", async () => {
    let user = 'ada'
    const options = { offline: '1h', partition: () => user, ignoreHeaders: ['Authorization'] }
    const { text, get, close } = await rig({ vary: 'Authorization' }, options)
    await text(bearer('old'))
    await close()
    expect(await text(bearer('new'))).toBe('1')
    user = 'alan'
    await expect(get(bearer('old'))).rejects.toThrow(TypeError)
  })

  test.each([undefined, ''])('a credential counts while the partition is %j', async (user) => {
    const { text } = await rig(FRESH, { partition: () => user, ignoreHeaders: ['authorization'] })
    expect([await text(bearer('a')), await text(bearer('b'))]).toEqual(['1', '2'])
  })

  test("a renewed token does not share the old one's request", async () => {
    const echo = (request, response) => response.end(request.headers.authorization)
    const { text } = await rig(echo, { partition: 'ada', ignoreHeaders: ['authorization'] })
    expect(await Promise.all([text(bearer(1)), text(bearer(2))])).toEqual(['Bearer 1', 'Bearer 2'])
  })
})

test('equal forms hit, although each gets a boundary of its own', async () => {
  const { text } = await rig({}, { ttl: '1m', methods: ['POST'] })
  const post = (byte) => {
    const body = new FormData()
    body.set('file', new Blob([Uint8Array.of(byte)]))
    return text({ method: 'POST', body })
  }
  expect([await post(0x81), await post(0x81), await post(0x8d)]).toEqual(['1', '1', '2'])
})

describe('the isocache option', () => {
  test('applies to one request, and does not reach the underlying fetch', async () => {
    const inits = []
    const spy = (request, init) => fetch(request, inits.push(init) && init)
    const { text, store } = await rig({}, { fetch: spy })
    const init = { isocache: { ttl: '1m', tags: async () => ['mine'] } }
    expect([await text(init), await text(init)]).toEqual(['1', '1'])
    expect([await text({}, '/b'), await text({}, '/b')]).toEqual(['2', '3'])
    expect(await store.evict('mine')).toBe(1)
    expect(inits.filter((it) => 'isocache' in it)).toEqual([])
  })

  test('concurrent requests share a trip only if their options are the same', async () => {
    const { text } = await rig({})
    const texts = ['a', 'a', 'b'].map((tag) => text({ isocache: { tags: [tag] } }))
    const [first, second, third] = await Promise.all(texts)
    expect([second === first, third === first]).toEqual([true, false])
  })

  test.each([{ maxBytes: 1 }, { tll: 1 }, 'off'])('%j is refused', async (isocache) => {
    await expect((await rig({})).get({ isocache })).rejects.toThrow(/isocache (has no|must be)/)
  })
})

test.each([
  [{ ignoreHeaders: ['X-API-Key'] }, /"x-api-key".*Pass partition/],
  [{ ignoreHeaders: ['a'], vary: ['A'] }, /both name "a"/],
  [{ ignoreParams: '_' }, /ignoreParams must be/],
  [{ statuses: ['404'] }, /statuses must be/],
  [{ statuses: [206] }, /statuses must be/],
  [{ offline: true }, /offline must be/],
  [{ vary: Array(1001).fill('a') }, /the limit is 1000/],
])('bad options are refused: %#', async (options, message) => {
  const { store } = await timedStore()
  expect(() => cachedFetch(store, options)).toThrow(message)
})

test.each([
  [1000, 1],
  [50_000, 2],
])('with %i names in Vary and Connection, two requests make %i', async (length, calls) => {
  const names = Array.from({ length }, (_, index) => `x-${index}`).join()
  let count = 0
  const headers = { ...FRESH, vary: names, connection: names }
  const { text } = await rig({}, { fetch: () => new Response(`${++count}`, { headers }) })
  expect([await text(), await text()]).toEqual(['1', `${calls}`])
})
