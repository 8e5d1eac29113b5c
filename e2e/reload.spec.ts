import { expect } from '@playwright/test'
import { serve } from './support/server.js'
import { load, test } from './support/tab.js'

test('what a page has written is there after a reload', async ({ page, site }) => {
  await load(page, site)
  await page.evaluate(async () => {
    for (let index = 0; index < 30; index++) await cache.set(`key ${index}`, 'x'.repeat(100_000))
    await cache.incr('visits')
  })
  await load(page, site)
  const found = await page.evaluate(async () => {
    return [await cache.count(), await cache.incr('visits'), await cache.check()]
  })
  expect(found).toEqual([31, 2, []])
})

test('a key stays deleted when the page reloads as soon as it may', async ({ page, site }) => {
  await load(page, site)
  const reloaded = page.waitForEvent('load')
  await page.evaluate(async () => {
    await cache.setMany({ kept: 1, token: 'secret' })
    cache.delete('token').then(() => location.reload())
  })
  await reloaded
  await load(page, site)
  expect(await page.evaluate(() => cache.keys())).toEqual(['kept'])
})

test('a memoized fetch hits after a reload, with the API switched off', async ({ page, site }) => {
  const api = await serve({
    '/user': (request, response) => {
      response.writeHead(200, {
        'access-control-allow-origin': site.url,
        'cache-control': 'no-store',
      })
      response.end(JSON.stringify({ asked: request.url }))
    },
  })
  const getUser = (id: number) =>
    page.evaluate(
      async ([url, id]) => {
        const fetchUser = async (id) => (await fetch(`${url}/user?id=${id}`)).json()
        return cache.memoize(fetchUser, { name: 'user', ttl: '10m' }).detailed(id)
      },
      [api.url, id],
    )
  const value = { asked: '/user?id=42' }
  try {
    await load(page, site)
    expect(await getUser(42)).toMatchObject({ status: 'miss', value })
  } finally {
    await api.close()
  }
  await load(page, site)
  expect(await getUser(42)).toMatchObject({ status: 'hit', value })
  await expect(getUser(43)).rejects.toThrow('Failed to fetch')
})
