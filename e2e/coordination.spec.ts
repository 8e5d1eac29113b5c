import { test as base, expect } from '@playwright/test'
import { serve } from './support/server.js'

/** `tabs(count)` opens pages of one site, each with the globals `isocache` and `store`. */
const test = base.extend({
  async tabs({ context }, use) {
    const site = await serve()
    async function openTab(options) {
      const page = await context.newPage()
      await page.goto(site.url)
      await page.evaluate(async (given) => {
        globalThis.isocache = await import('/dist/browser/index.js')
        globalThis.store = await isocache.open('app', { timeout: '1m', ...given })
        globalThis.sleep = (delay) => new Promise((resolve) => setTimeout(resolve, delay))
      }, options)
      return page
    }
    await use((count, options) =>
      Promise.all(Array.from({ length: count }, () => openTab(options))),
    )
    await site.close()
  },
})

const inEach = (pages, action) => Promise.all(pages.map((page, id) => page.evaluate(action, id)))

for (const shards of [1, 3]) {
  test(`with lock, 4 tabs that miss together run the function once (shards: ${shards})`, async ({
    tabs,
  }) => {
    const results = await inEach(await tabs(4, { shards }), async (id) => {
      store.on('miss', ({ key }) => key === 'result' && store.incr('misses'))
      async function slow() {
        await store.incr('runs')
        while ((await store.get('misses')) !== 4) await sleep(10)
        return id
      }
      return [
        await store.getOrSet('result', slow, { lock: { ttl: '1m' } }),
        await store.incr('runs', 0),
      ]
    })
    expect(results).toEqual(results.map(() => [results[0][0], 1]))
  })
}

test('another tab takes over the load and the lock of a tab that is closed', async ({ tabs }) => {
  const [doomed, survivor] = await tabs(2)
  await doomed.evaluate(async () => {
    await new isocache.Lock(store, 'lock', { ttl: '3s' }).acquire()
    await new Promise((running) =>
      store.getOrSet('key', () => sleep(1e6, running()), { lock: { ttl: '3s' } }),
    )
  })
  expect(await survivor.evaluate(() => new isocache.Lock(store, 'lock').locked())).toBe(true)
  const results = survivor.evaluate(() =>
    Promise.all([
      store.getOrSet('key', () => 'loaded', { lock: true }),
      new isocache.Lock(store, 'lock').run(() => 'locked'),
    ]),
  )
  await doomed.close()
  expect(await results).toEqual(['loaded', 'locked'])
})

test('an eviction in another tab beats a load in flight', async ({ tabs }) => {
  const [loader, evictor] = await tabs(2)
  await loader.exposeFunction('evictElsewhere', () => evictor.evaluate(() => store.evict('tag')))
  const outcome = await loader.evaluate(async () => [
    await store.getOrSet('key', () => evictElsewhere().then(() => 'old'), { tags: ['tag'] }),
    await store.has('key'),
  ])
  expect(outcome).toEqual(['old', false])
})

test('a deque, a lock, a semaphore, a throttle and an averager hold across tabs', async ({
  tabs,
}) => {
  const pages = await tabs(3)
  const reports = await inEach(pages, async (id) => {
    const { Averager, Deque, Lock, Semaphore, Throttle } = isocache
    const all = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)))
    const jobs = new Deque(store, 'jobs')
    const [taken] = await Promise.all([
      all(20, () => jobs.take()),
      all(20, (n) => jobs.push(id * 20 + n)),
    ])
    await all(20, (n) => new Averager(store, 'mean').add(taken[n]))

    const lock = new Lock(store, 'lock')
    async function addSlowly() {
      const total = await store.get('total', { default: 0 })
      await sleep(1)
      await store.set('total', total + 1)
    }
    await all(10, () => lock.run(addSlowly))
    const semaphore = new Semaphore(store, 'semaphore', { permits: 2 })
    const inside = await all(3, () =>
      semaphore.run(() =>
        store.incr('inside').finally(() => sleep(20).then(() => store.decr('inside'))),
      ),
    )
    const throttle = new Throttle(store, 'throttle', { limit: 7, per: '1h' })
    const admitted = await all(4, () => throttle.run(() => true, { timeout: 0 }).catch(() => false))
    return { taken, inside, admitted }
  })
  const gathered = (name) => reports.flatMap((report) => report[name])
  expect(gathered('taken').sort((a, b) => a - b)).toEqual([...Array(60).keys()])
  expect(Math.max(...gathered('inside'))).toBe(2)
  expect(gathered('admitted').filter(Boolean)).toHaveLength(7)
  const totals = await pages[0].evaluate(async () => [
    await new isocache.Averager(store, 'mean').get(),
    await store.get('total'),
  ])
  expect(totals).toEqual([29.5, 30])
})
