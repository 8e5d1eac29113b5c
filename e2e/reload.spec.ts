import { expect, test } from '@playwright/test'
import { serve } from './support/server.js'

test('what a page has written is there after a reload', async ({ page }) => {
  const site = await serve()
  await page.goto(site.url)
  await page.evaluate(async () => {
    const { open } = await import('/dist/browser/index.js')
    const cache = await open('app')
    for (let index = 0; index < 30; index++) await cache.set(`key ${index}`, 'x'.repeat(100_000))
    await cache.incr('visits')
  })
  await page.reload()
  const found = await page.evaluate(async () => {
    const { open } = await import('/dist/browser/index.js')
    const cache = await open('app')
    return [await cache.count(), await cache.incr('visits'), await cache.check()]
  })
  expect(found).toEqual([31, 2, []])
  await site.close()
})
