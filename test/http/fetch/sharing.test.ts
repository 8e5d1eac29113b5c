import { expect, test } from 'vitest'
import { latch, rig, statusOf } from '../rig.js'

const FRESH = { 'cache-control': 'max-age=60' }

/** A server that holds back its first answer until `release` is called. */
async function slow(options = {}) {
  const { released, release } = latch()
  const arrival = latch()
  const dropped = latch()
  const parts = await rig(async (_, response, count) => {
    if (count === 1) {
      response.on('close', dropped.release)
      arrival.release()
      await released
    }
    response.writeHead(200, FRESH).end(String(count))
  }, options)
  return { ...parts, release, arrived: arrival.released, dropped: dropped.released }
}

test.each([FRESH, {}])('identical requests share one that is answered with %j', async (headers) => {
  const { get, requests } = await rig({ ...headers, 'set-cookie': 'a=b' })
  const responses = await Promise.all(Array.from({ length: 20 }, () => get()))
  expect(await Promise.all(responses.map((it) => it.text()))).toEqual(Array(20).fill('1'))
  expect(requests).toHaveLength(1)
  expect(responses.filter((it) => statusOf(it).includes('collapsed'))).toHaveLength(19)
  expect(responses.filter((it) => it.headers.has('set-cookie'))).toEqual([responses[0]])
})

test.each([{ 'cache-control': 'no-store' }, { vary: '*' }])(
  'a response with %j goes to one caller only',
  async (headers) => {
    const { text } = await rig(headers)
    expect((await Promise.all([text(), text(), text()])).sort()).toEqual(['1', '2', '3'])
  },
)

test('requests that differ in any header are not shared', async () => {
  const { text } = await rig((request, response) => response.end(request.headers.tenant))
  const texts = ['a', 'b'].map((tenant) => text({ headers: { tenant } }))
  expect(await Promise.all(texts)).toEqual(['a', 'b'])
})

test('a caller who comes in the middle of a body gets all of it', async () => {
  const { released, release } = latch()
  const { get, requests } = await rig((_, response) => {
    response.writeHead(200, FRESH).write('first')
    released.then(() => response.end(' last'))
  })
  await (await get()).body.getReader().read()
  const late = await get()
  release()
  expect([await late.text(), requests.length]).toEqual(['first last', 1])
})

test.each([0, 1])('when caller %i of two aborts, the other gets its response', async (quitter) => {
  const { text, release, arrived } = await slow()
  const controllers = [new AbortController(), new AbortController()]
  const texts = controllers.map(({ signal }) => text({ signal }))
  await arrived
  controllers[quitter].abort()
  await expect(texts[quitter]).rejects.toMatchObject({ name: 'AbortError' })
  release()
  expect([await texts[1 - quitter], await text()]).toEqual(['1', '1'])
})

test('when every caller aborts, so does the request', async () => {
  const { text, arrived, dropped } = await slow({ staleIfError: '1h' })
  const controller = new AbortController()
  const texts = Promise.allSettled([0, 1].map(() => text({ signal: controller.signal })))
  await arrived
  controller.abort('enough')
  expect((await texts).map((it) => it.reason)).toEqual(['enough', 'enough'])
  await dropped
  expect(await text()).toBe('2')
})

test('an abort in the middle of a body fails that body, and nothing is stored', async () => {
  const { get, store } = await rig((_, response) => response.writeHead(200, FRESH).write('half'))
  const controller = new AbortController()
  const response = await get({ signal: controller.signal })
  controller.abort()
  await expect(response.text()).rejects.toMatchObject({ name: 'AbortError' })
  expect(await store.collections()).toEqual([])
})

test('a failure reaches all who shared it, and is not remembered', async () => {
  const { text } = await rig((_, response, count) =>
    count === 1 ? response.destroy() : response.end('fine'),
  )
  const outcomes = await Promise.allSettled([text(), text()])
  expect(outcomes.map((it) => it.reason?.name)).toEqual(['TypeError', 'TypeError'])
  expect(await text()).toBe('fine')
})

test.each([
  ['invalidate', ({ fetch, url }) => fetch.invalidate(url), '2'],
  ['clear', ({ fetch }) => fetch.clear(), '2'],
  ['store.clear', ({ store }) => store.clear(), '2'],
  ['store.evict', ({ store }) => store.evict('tag'), '2'],
  ['a PUT', ({ text }) => text({ method: 'PUT' }), '3'],
  ['a reload', ({ text }) => text({ cache: 'reload' }), '2'],
])('%s beats a request in flight, which is neither joined nor stored', async (_, act, next) => {
  const parts = await slow({ tags: () => ['tag'] })
  const early = parts.text()
  await parts.arrived
  await act(parts)
  expect(await parts.text()).toBe(next)
  parts.release()
  expect([await early, await parts.text()]).toEqual(['1', next])
})
