import { Hono } from 'hono'
import { compress } from 'hono/compress'
import { expect, test } from 'vitest'
import { cachePage } from '../../../src/http/index.js'
import { latch, statusOf, timedStore } from '../rig.js'

const visit = (page, init = {}) => page(new Request('http://site.test/', init))
const read = async (page, init = {}) => (await visit(page, init)).text()

test('one route of a Hono app can be cached, and gets the arguments after the request', async () => {
  const { store } = await timedStore()
  let count = 0
  const view = cachePage(store, (_, c) => c.text(`${c.req.param('id')} ${++count}`), { ttl: '1m' })
  const app = new Hono().get('/:id', (c) => view(c.req.raw, c))
  for (const _ of ['miss', 'hit']) expect(await (await app.request('/a')).text()).toBe('a 1')
})

test('a compressed page goes only to those who can read it', async () => {
  const { store } = await timedStore()
  const app = new Hono().use(compress()).get('/', (c) => c.text('a'.repeat(5000)))
  const page = cachePage(store, app.fetch, { ttl: '1m' })
  const init = { headers: { 'accept-encoding': 'gzip' } }
  await read(page, init)
  const hit = await visit(page, init)
  expect([hit.headers.get('content-encoding'), statusOf(hit)]).toEqual([
    'gzip',
    'isocache; hit; ttl=60',
  ])
  expect(await read(page)).toHaveLength(5000)
})

test("prefixes keep sites apart, and clear spares the others and the store's entries", async () => {
  const { store } = await timedStore({ ttl: '1m' })
  const [a, b] = ['a', 'b'].map((prefix) =>
    cachePage(store, () => new Response(prefix), { prefix }),
  )
  await store.set('mine', 1)
  expect([await read(a), await read(b), await a.clear()]).toEqual(['a', 'b', 1])
  expect([statusOf(await visit(b)), await store.get('mine')]).toEqual(['isocache; hit; ttl=60', 1])
  expect(await store.stats()).toMatchObject({ hits: 2, misses: 2 })
})

test('a visitor who has the page gets 304 on a miss too, and the page is stored', async () => {
  const { store } = await timedStore()
  const page = cachePage(store, () => new Response('page', { headers: { etag: '"a"' } }))
  expect((await visit(page, { headers: { 'if-none-match': '"a"' } })).status).toBe(304)
  await expect.poll(() => store.count(), { timeout: 20_000 }).toBe(1)
})

test('a page streams to its visitor, and is not stored if it breaks off', async () => {
  const { store } = await timedStore()
  const { readable, writable } = new TransformStream()
  const writer = writable.getWriter()
  const reader = (await visit(cachePage(store, () => new Response(readable)))).body.getReader()
  await writer.write(Uint8Array.of(1))
  expect((await reader.read()).value).toEqual(Uint8Array.of(1))
  await writer.abort('broken')
  await expect(reader.read()).rejects.toBe('broken')
  expect(await store.count()).toBe(0)
})

test('a render that hangs holds others for the timeout of the store, and no longer', async () => {
  const { store } = await timedStore({ timeout: 20 })
  const started = latch()
  let count = 0
  const page = cachePage(store, () =>
    count++ > 0 ? new Response('second') : new Promise(started.release),
  )
  void visit(page)
  await started.released
  expect(await read(page)).toBe('second')
})

test('nobody waits for the render of a page that was private last time', async () => {
  const { store } = await timedStore({ timeout: '1h' })
  const both = latch()
  let count = 0
  const page = cachePage(store, async () => {
    if (++count === 3) both.release()
    if (count > 1) await both.released
    return new Response('mine', { headers: { 'cache-control': 'private' } })
  })
  await read(page)
  expect(await Promise.all([read(page), read(page)])).toEqual(['mine', 'mine'])
})

test('cookies and immutable headers pass through', async () => {
  const { store } = await timedStore()
  const headers = ['a=1', 'b=2'].map((cookie) => ['set-cookie', cookie])
  const cookies = await visit(cachePage(store, () => new Response('', { headers })))
  expect(cookies.headers.getSetCookie()).toEqual(['a=1', 'b=2'])
  const moved = await visit(cachePage(store, () => Response.redirect('http://site.test/b')))
  expect([moved.status, statusOf(moved)]).toEqual([302, 'isocache; fwd=uri-miss'])
})

test('bad arguments and bad results are refused by name', async () => {
  const { store } = await timedStore()
  const handler = () => new Response('')
  expect(() => cachePage(store, {})).toThrow(/handler must be/)
  expect(() => cachePage(store, handler, { vary: 'Cookie' })).toThrow(/vary must be/)
  await expect(cachePage(store, handler).invalidate('a')).rejects.toThrow(/starts with '\/'/)
  await expect(visit(cachePage(store, () => 'page'))).rejects.toThrow(/must be a Response/)
  await expect(visit(cachePage(store, handler, { tags: () => 'a' }))).rejects.toThrow(/tags/)
  const unsure = cachePage(store, handler, { anonymousOnly: () => 'ada' })
  await expect(visit(unsure)).rejects.toThrow(/anonymousOnly/)
})
