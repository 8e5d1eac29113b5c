import { readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect } from '@playwright/test'
import { open } from '../dist/node/index.js'
import { contentsOf } from './support/acknowledged-writes.js'
import { load, openTab, test } from './support/tab.js'

test.describe('at the quota', () => {
  async function fill(profile, site, valueBytes: number) {
    const context = await profile.launch()
    const page = await context.newPage()
    await page.goto(site.url)
    const session = await context.newCDPSession(page)
    // Well above the 10 MB or so of old log files that Chromium's own engine may count against it.
    await session.send('Storage.overrideQuotaForOrigin', { origin: site.url, quotaSize: 25e6 })
    await load(page, site)
    const outcome = await page.evaluate(async (valueBytes) => {
      // Random, because the browser compresses what it stores.
      globalThis.noise = () => {
        const bytes = new Uint8Array(valueBytes)
        for (let at = 0; at < valueBytes; at += 65_536) {
          crypto.getRandomValues(bytes.subarray(at, at + 65_536))
        }
        return bytes
      }
      for (let stored = 0; stored < 2000; stored++) {
        const error = await cache.set(`key ${stored}`, noise()).catch((error) => error)
        if (error) return { stored, code: error.code, served: await cache.has(`key ${stored}`) }
      }
    }, valueBytes)
    return { page, outcome }
  }

  for (const valueBytes of [50_000, 1_200_000]) {
    test(`a write of ${valueBytes} bytes gives QUOTA, until clear makes room`, async ({
      profile,
      site,
    }) => {
      const { page, outcome } = await fill(profile, site, valueBytes)
      expect(outcome).toMatchObject({ code: 'QUOTA', served: false })
      expect(outcome.stored).toBeGreaterThan(0)
      const other = await openTab(page.context(), site)
      expect(await other.evaluate(() => cache.count())).toBe(outcome.stored)

      // Chromium may have found room since, by compacting its own files.
      const unawaited = await page.evaluate(async () => {
        errors.length = 0
        for (let stored = 0; stored < 2000; stored += 3) {
          const keys = ['a', 'b', 'c'].map((letter) => letter + stored)
          cache.sync.setMany(keys.map((key) => [key, noise()]))
          const flushed = await cache.flush().catch(({ code }) => code)
          if (flushed)
            return { stored, flushed, reported: errors[0], served: cache.sync.has(keys[0]) }
        }
      })
      expect(unawaited).toMatchObject({ flushed: 'QUOTA', reported: 'QUOTA', served: false })

      expect(await page.evaluate(() => cache.clear())).toBe(outcome.stored + unawaited.stored)
      await expect.poll(() => contentsOf(other)).toEqual({})
      // The browser takes a moment to count the room as free.
      const write = () => page.evaluate(() => cache.set('a', noise()).catch(({ code }) => code))
      await expect.poll(write, { timeout: 60_000 }).toBeUndefined()
    })
  }
})

test('a store goes on empty when the site’s data is cleared under it', async ({
  profile,
  site,
}) => {
  const context = await profile.launch()
  const [page, other] = [await openTab(context, site), await openTab(context, site)]
  await page.evaluate(() => cache.set('old', 1))
  const session = await context.newCDPSession(page)
  await session.send('Storage.clearDataForOrigin', { origin: site.url, storageTypes: 'indexeddb' })
  await expect.poll(() => contentsOf(page)).toEqual({})
  await page.evaluate(() => cache.set('new', 2))
  await expect.poll(() => contentsOf(other)).toEqual({ new: 2 })
  expect(await contentsOf(await load(page, site))).toEqual({ new: 2 })
})

test('a store whose large values the browser has lost is set aside', async ({ profile, site }) => {
  const first = await openTab(await profile.launch(), site)
  await first.evaluate(async () => {
    await cache.set(
      'in a segment',
      new Uint8Array(2e6).map(() => Math.random() * 256),
    )
    await cache.set(
      'in a record',
      new Uint8Array(5e5).map(() => Math.random() * 256),
    )
  })
  await first.context().close()
  const folder = join(profile.folder, 'Default', 'IndexedDB')
  const blobs = (await readdir(folder)).filter((name) => name.endsWith('.blob'))
  test.skip(blobs.length === 0, 'This Chromium keeps large values inside its database.')
  for (const name of blobs) await rm(join(folder, name), { recursive: true })

  const page = await openTab(await profile.launch(), site)
  expect(await page.evaluate(() => errors)).toEqual(['CORRUPT'])
  await page.evaluate(() => cache.set('b', 1))
  expect(await contentsOf(await load(page, site))).toEqual({ b: 1 })
})

test('a snapshot goes from a browser to a file in Node, and back', async ({ context, site }) => {
  const [page, other] = [await openTab(context, site), await openTab(context, site)]
  const taken = await page.evaluate(async () => {
    await cache.set('from the browser', new Map([[1n, new Date(5)]]), { ttl: '1d', tags: ['t'] })
    await cache.collection('bytes').set('a', Uint8Array.of(0, 255))
    return cache.snapshot()
  })
  const path = test.info().outputPath('snapshot.db')
  await writeFile(path, taken)
  const store = await open(path)
  expect(await store.entry('from the browser')).toMatchObject({
    value: new Map([[1n, new Date(5)]]),
    expiresAt: expect.any(Number),
    tags: ['t'],
  })
  expect(await store.collection('bytes').get('a')).toEqual(Uint8Array.of(0, 255))
  await store.evict('t')
  await store.set('from Node', 1)
  const snapshot = await store.snapshot()
  await store.set('in the file', 2)
  await store.close()

  await page.evaluate((bytes) => cache.restore(bytes), snapshot)
  await expect.poll(() => contentsOf(other)).toEqual({ 'from Node': 1 })
  // A closed store's file is a snapshot too.
  await page.evaluate((bytes) => cache.restore(bytes), new Uint8Array(await readFile(path)))
  expect(await contentsOf(await load(page, site))).toEqual({ 'from Node': 1, 'in the file': 2 })
})
