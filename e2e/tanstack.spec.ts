import { expect, test } from '@playwright/test'
import { build } from 'esbuild'
import { serve } from './support/server.js'

for (const way of ['wholeClient', 'perQuery']) {
  test(`TanStack Query restores a query after a reload: ${way}`, async ({ page }) => {
    const entryPoints = ['e2e/support/query-app.js']
    const { outputFiles } = await build({ entryPoints, bundle: true, format: 'esm', write: false })
    let requests = 0
    const site = await serve({
      '/app.js': (_, response) =>
        response.writeHead(200, { 'content-type': 'text/javascript' }).end(outputFiles[0].text),
      '/user': (_, response) => response.end(JSON.stringify({ name: 'Ada', request: ++requests })),
    })
    const getUser = () => page.evaluate(async (way) => (await import('/app.js'))[way](), way)
    const persisted = () =>
      page.evaluate(async () => {
        const cache = await (await import('/app.js')).store
        const values = await cache.values()
        await cache.flush()
        return values.join()
      })
    try {
      await page.goto(site.url)
      expect(await getUser()).toEqual({ name: 'Ada', request: 1 })
      await expect.poll(persisted).toContain('Ada')
      await page.reload()
      expect(await getUser()).toEqual({ name: 'Ada', request: 1 })
      expect(requests).toBe(1)
    } finally {
      await site.close()
    }
  })
}
