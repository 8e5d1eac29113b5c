// ISOCACHE_STRESS=1 runs the long form, and ISOCACHE_SEED another sequence.
import { expect, type Page, type Worker } from '@playwright/test'
import { AcknowledgedWrites, contentsOf } from './support/acknowledged-writes.js'
import { crash, kill, openTab, test } from './support/tab.js'
import { seeded } from './support/workload.js'

const STRESS = process.env.ISOCACHE_STRESS === '1'
const SEED = Number(process.env.ISOCACHE_SEED ?? 1)
const PATIENT = { timeout: '1m' }

if (STRESS) test.setTimeout(3_600_000)

async function startWorker(host: Page): Promise<Worker> {
  const started = host.waitForEvent('worker')
  await host.evaluate(async () => {
    const worker = new Worker('/e2e/support/worker.js', { type: 'module' })
    await new Promise((ready) => worker.addEventListener('message', ready, { once: true }))
    worker.onmessage = async ({ data }) => worker.postMessage(await acknowledge(data))
  })
  return started
}

const openTabs = (context, site, length: number): Promise<Page[]> =>
  Promise.all(Array.from({ length }, () => openTab(context, site, PATIENT)))

/** Gathers the tab's watch events in its global `seen`. */
const watchAll = (tab: Page) =>
  tab.evaluate(() => {
    globalThis.seen = []
    cache.watch({}, ({ type, key, local }) => seen.push(`${local ? 'my' : 'their'} ${type} ${key}`))
  })

const seenBy = (tab: Page) => expect.poll(() => tab.evaluate(() => seen))

test('four tabs and a worker lose nothing while tabs close and crash', async ({
  profile,
  site,
}) => {
  const rounds = STRESS ? 100 : 4
  const random = seeded(SEED)
  const context = await profile.launch()
  const writes = new AcknowledgedWrites()
  await writes.listenTo(context)
  // The worker's page only reads, so it converges by messages alone.
  const [reader, ...tabs] = await openTabs(context, site, 5)
  const worker = await startWorker(reader)
  for (const actor of [worker, ...tabs]) writes.start(actor, SEED)

  for (let round = 0; round < rounds; round++) {
    const [victim] = tabs.splice(Math.floor(random() * 4), 1)
    await writes.progress(victim, 3 + Math.floor(random() * 8))
    await (round % 2 === 0 ? crash(victim) : victim.close())
    const tab = await openTab(context, site, PATIENT)
    writes.start(tab, SEED)
    tabs.push(tab)
  }
  for (const actor of [worker, ...tabs]) await writes.progress(actor, 1)
  await writes.stop()

  const fresh = await openTab(context, site)
  const contents = await contentsOf(fresh)
  writes.verify(contents, rounds)
  for (const actor of [fresh, reader, worker, ...tabs]) {
    await expect.poll(() => contentsOf(actor)).toEqual(contents)
    expect(await actor.evaluate(async () => [...errors, ...(await cache.check())])).toEqual([])
  }
  if (STRESS) console.log(`${writes.length} acknowledged writes, ${rounds} tabs ended`)
})

test('a browser that is killed keeps every acknowledged write', async ({ profile, site }) => {
  const rounds = STRESS ? 20 : 2
  const random = seeded(SEED)
  const writes = new AcknowledgedWrites()
  for (let round = 0; ; round++) {
    const context = await profile.launch()
    await writes.listenTo(context)
    const tab = await openTab(context, site, { ...PATIENT, onCorrupt: 'throw' })
    writes.verify(await contentsOf(tab), round)
    expect(await tab.evaluate(() => cache.check())).toEqual([])
    if (round === rounds) break
    writes.start(tab, SEED)
    await writes.progress(tab, 20 + Math.floor(random() * 60))
    await kill(context)
  }
  await writes.stop()
  if (STRESS) console.log(`${writes.length} acknowledged writes, ${rounds} browsers killed`)
})

test('a tab that was frozen through several checkpoints catches up', async ({ context, site }) => {
  const [sleeper, writer] = await openTabs(context, site, 2)
  await watchAll(sleeper)
  await sleeper.evaluate(() => cache.setMany({ counter: 1, doomed: 1 }))
  const session = await context.newCDPSession(sleeper)
  await session.send('Debugger.enable')
  const paused = new Promise((resolve) => session.once('Debugger.paused', resolve))
  // The write is on its way when the tab stops, and must not undo what happens meanwhile.
  const counting = sleeper.evaluate('const counted = cache.incr("counter"); debugger; counted')
  await paused

  await writer.evaluate(async () => {
    for (let round = 0; round < 5; round++)
      await cache.set('large', new Uint8Array(2 ** 21 + round))
    await cache.incr('counter', 10)
    await cache.delete('doomed')
  })
  await session.send('Debugger.resume')

  expect(await counting).toBe(12)
  expect(await contentsOf(sleeper)).toEqual({ counter: 12, large: 2 ** 21 + 4 })
  await seenBy(sleeper).toEqual([
    ...['my set counter', 'my set doomed', ...Array(5).fill('their set large')],
    ...['their set counter', 'their delete doomed', 'my set counter'],
  ])
})

test('a tab that missed every message catches up when it resumes', async ({ context, site }) => {
  const writer = await openTab(context, site)
  await context.addInitScript(() => delete globalThis.BroadcastChannel)
  const sleeper = await openTab(context, site)
  await writer.evaluate(async () => {
    for (const length of [2 ** 21, 2 ** 22, 3]) await cache.set('a', new Uint8Array(length))
  })
  expect(await contentsOf(sleeper)).toEqual({})
  await sleeper.evaluate(() => document.dispatchEvent(new Event('resume')))
  await expect.poll(() => contentsOf(sleeper)).toEqual({ a: 3 })
})

test.describe('a tab that stops in the middle of a write', () => {
  async function stopInWrite(context, site) {
    const owner = await openTab(context, site, PATIENT)
    const other = await openTab(context, site, { timeout: '3s' })
    const session = await context.newCDPSession(owner)
    await session.send('Debugger.enable')
    const paused = new Promise((resolve) => session.once('Debugger.paused', resolve))
    await owner.evaluate(`{
      const { add } = IDBObjectStore.prototype
      IDBObjectStore.prototype.add = function (...rest) { add.apply(this, rest); debugger }
    }`)
    owner.evaluate(() => cache.set('owner', 1)).catch(() => {})
    await paused
    return { owner, other, session }
  }

  test('gives others TIMEOUT, and harms nothing when it wakes', async ({ context, site }) => {
    const { other, session } = await stopInWrite(context, site)
    expect(await other.evaluate(() => cache.set('late', 1).catch(({ code }) => code))).toBe(
      'TIMEOUT',
    )
    await session.send('Debugger.disable')
    await expect.poll(() => contentsOf(other)).toEqual({ owner: 1 })
    expect(await other.evaluate(() => cache.incr('owner'))).toBe(2)
  })

  test('holds nobody up once it has crashed', async ({ context, site }) => {
    const { owner, other } = await stopInWrite(context, site)
    await crash(owner)
    await other.evaluate(() => cache.set('other', 1))
    expect(await contentsOf(other)).toEqual({ other: 1 })
  })
})
