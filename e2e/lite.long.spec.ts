// `isocache/lite` under the faults that only Chromium's DevTools and profile let a test cause.
import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { expect } from '@playwright/test'
import { AcknowledgedWrites, contentsOf } from './support/acknowledged-writes.js'
import { crash, openTab, test } from './support/tab.js'

const LITE = { entryPoint: 'lite', timeout: '1m' }

test('tabs lose nothing while others close and crash', async ({ profile, site }) => {
  const rounds = 4
  const context = await profile.launch()
  const writes = new AcknowledgedWrites()
  await writes.listenTo(context)
  const open = () => openTab(context, site, { ...LITE, maxEntries: 100_000 })
  const tabs = await Promise.all([open(), open(), open()])
  for (const tab of tabs) writes.start(tab, 1)
  for (let round = 0; round < rounds; round++) {
    const victim = tabs.shift()
    await writes.progress(victim, 8)
    await (round % 2 === 0 ? crash(victim) : victim.close())
    tabs.push(await open())
    writes.start(tabs.at(-1), 1)
  }
  for (const tab of tabs) await writes.progress(tab, 1)
  await writes.stop()

  const contents = await contentsOf(await open())
  writes.verify(contents, rounds)
  for (const tab of tabs) {
    expect(await contentsOf(tab)).toEqual(contents)
    expect(await tab.evaluate(async () => [...errors, ...(await cache.check())])).toEqual([])
  }
})

test('large values that the browser has lost cost only their own entries', async ({
  profile,
  site,
}) => {
  const first = await openTab(await profile.launch(), site, LITE)
  await first.evaluate(async () => {
    const large = new Uint8Array(5e5).map(() => Math.random() * 256)
    await cache.setMany({ read: large, counted: large, checked: large, deleted: large, small: 1 })
  })
  await first.context().close()
  const folder = join(profile.folder, 'Default', 'IndexedDB')
  const blobs = (await readdir(folder)).filter((name) => name.endsWith('.blob'))
  test.skip(blobs.length === 0, 'This Chromium keeps large values inside its database.')
  for (const name of blobs) await rm(join(folder, name), { recursive: true })

  const page = await openTab(await profile.launch(), site, LITE)
  const outcomes = await page.evaluate(async () => [
    await cache.get('read', { default: 'missing' }),
    await cache.incr('counted'),
    await cache.delete('deleted'),
    await cache.check({ fix: true }),
  ])
  expect(outcomes).toEqual(['missing', 1, true, [expect.stringContaining('"checked"')]])
  expect(await contentsOf(page)).toEqual({ counted: 1, small: 1 })
  expect(await page.evaluate(() => errors)).toEqual(['CORRUPT', 'CORRUPT'])
})
