import { expect, test } from '@playwright/test'
import { chromium } from './chromium.js'
import { describeEach } from './harness.js'
import type { Tab } from './tab.js'

const PATIENT = { timeout: '1m' }

const contentsOf = (tab: Tab) => tab.evaluate(async () => Object.fromEntries(await cache.entries()))
const errorsOf = (tab: Tab) => tab.evaluate(() => errors)

/** Increments `n` without a pause until `stopWriting` is called, which returns how often it did. */
const startWriting = (tab: Tab, fillerBytes = 0) =>
  tab.evaluate(async (fillerBytes) => {
    const write = async () => {
      if (fillerBytes > 0) await cache.set('filler', new Uint8Array(fillerBytes))
      await cache.incr('n')
    }
    let going = true
    await write()
    const writing = (async () => {
      let count = 1
      for (; going; count++) await write()
      return count
    })()
    globalThis.stopWriting = () => {
      going = false
      return writing
    }
  }, fillerBytes)

/** Starts a transaction that loses a conflict, and so has the lock while it waits for `finish`. */
const startSlowTransaction = (tab: Tab) =>
  tab.evaluate(async () => {
    let runs = 0
    await new Promise((locked) => {
      const finished = new Promise((resolve) => {
        globalThis.finish = resolve
      })
      globalThis.transacting = cache.transact(async (tx) => {
        const n = await tx.get('n', { default: 0 })
        if (++runs === 1) await cache.incr('n')
        else await (locked() ?? finished)
        await tx.set('n', n + 100)
      })
    })
  })

async function goBackToCachedPage(tab: Tab): Promise<void> {
  await tab.goBack()
  expect(await tab.evaluate(() => restores)).toBeGreaterThan(0)
}

/** Follows a link, and increments `n` in the next page. */
async function incrementInNextPage(tab: Tab, last?: () => void): Promise<void> {
  await tab.followLink(last)
  await tab.open({ timeout: '20s' })
  await tab.evaluate(() => cache.incr('n'))
}

describeEach(({ tabs, launch }) => {
  test('each page of a chain of links writes, and catches up on going back', async () => {
    const [tab] = await tabs()
    await tab.open(PATIENT)
    await tab.evaluate(() => cache.incr('n'))
    for (let page = 0; page < 2; page++) await incrementInNextPage(tab)
    for (const n of [3, 4]) {
      await goBackToCachedPage(tab)
      await expect.poll(() => contentsOf(tab)).toEqual({ n })
      expect(await tab.evaluate(() => cache.incr('n'))).toBe(n + 1)
      expect(await errorsOf(tab)).toEqual([])
    }
  })

  test('a page stays in the back/forward cache while another tab writes', async () => {
    const [tab, writer] = await tabs()
    await Promise.all([tab.open(PATIENT), writer.open(PATIENT)])
    await tab.evaluate(async () => {
      await cache.setMany({ changed: 1, deleted: 1 })
      await cache.getMany(['changed', 'deleted', 'added'])
      globalThis.seen = []
      cache.watch({}, ({ type, key }) => seen.push(`${type} ${key}`))
    })
    await tab.followLink()
    await writer.evaluate(async () => {
      await cache.set('changed', 2)
      await cache.delete('deleted')
      await cache.set('added', 3)
    })
    await goBackToCachedPage(tab)
    const seen = () => tab.evaluate(() => seen)
    await expect.poll(seen).toEqual(['set changed', 'delete deleted', 'set added'])
    expect(await contentsOf(tab)).toEqual({ changed: 2, added: 3 })

    await writer.evaluate(() => cache.set('later', 4))
    await expect.poll(seen).toContain('set later')
    await tab.evaluate(() => cache.set('reply', 5))
    await expect.poll(() => contentsOf(writer)).toMatchObject({ reply: 5 })
  })

  test('a page in the back/forward cache lets another delete the database', async () => {
    const [tab] = await tabs()
    await tab.open(PATIENT)
    await tab.evaluate(() => cache.set('old', 1))
    await tab.followLink()
    await tab.evaluate(async () => {
      const { name } = (await indexedDB.databases()).find(({ name }) => name.endsWith(database))
      await new Promise((resolve) => {
        indexedDB.deleteDatabase(name).onsuccess = resolve
      })
    })
    await goBackToCachedPage(tab)
    await expect.poll(() => contentsOf(tab)).toEqual({})
    expect(await tab.evaluate(() => cache.incr('n'))).toBe(1)
  })

  for (const event of ['visibilitychange', 'pagehide']) {
    test(`a write in ${event} holds up no other page, and is stored once`, async () => {
      const [tab] = await tabs()
      await tab.open(PATIENT)
      await tab.evaluate((event) => {
        const write = () => {
          globalThis.writing = Promise.all([cache.get('unread'), cache.incr('n', 10)])
        }
        addEventListener(event, write, { once: true })
      }, event)
      await incrementInNextPage(tab)
      await goBackToCachedPage(tab)
      await tab.evaluate(() => writing)
      await expect.poll(() => contentsOf(tab)).toEqual({ n: 11 })
      expect(await errorsOf(tab)).toEqual([])
    })
  }

  for (const fillerBytes of [0, 1_200_000]) {
    test(`a loop that writes ${fillerBytes} more bytes survives links and going back`, async () => {
      const [tab] = await tabs()
      await tab.open(PATIENT)
      const rounds = 4
      let expected = 0
      for (let round = 0; round < rounds; round++) {
        await startWriting(tab, fillerBytes)
        await incrementInNextPage(tab)
        await tab.goBack()
        // A browser may discard a page that is busy, and then nobody knows how far it got.
        if (await tab.evaluate(() => restores > 0)) {
          expected += 1 + (await tab.evaluate(() => stopWriting()))
          expect(await tab.evaluate(() => cache.incr('n', 0))).toBe(expected)
        } else {
          await tab.open(PATIENT)
          expected = await tab.evaluate(() => cache.incr('n', 0))
        }
        expect(await errorsOf(tab)).toEqual([])
      }
    })
  }

  test('a transaction that has the lock gives it up with the page, and runs again', async () => {
    const [tab] = await tabs()
    await tab.open(PATIENT)
    await startSlowTransaction(tab)
    await incrementInNextPage(tab)
    await goBackToCachedPage(tab)
    await tab.evaluate(() => finish() ?? transacting)
    expect(await contentsOf(tab)).toEqual({ n: 102 })
  })

  test('a page that is left while it creates the store holds up no other', async () => {
    const [tab] = await tabs()
    await tab.evaluate(() => importPackage())
    // The request is under way as the page is cached, since the store has yet to hear `pagehide`.
    await incrementInNextPage(tab, () => {
      const open = () => {
        globalThis.opening = isocache.open(database, { timeout: '1m' })
      }
      addEventListener('pagehide', open, { once: true, capture: true })
      isocache.open(crypto.randomUUID())
    })
    await tab.goBack()
    const counted = await tab.evaluate(async () => {
      await importPackage()
      return (await (globalThis.opening ?? isocache.open(database))).incr('n')
    })
    expect(counted).toBe(2)
  })

  test('a page whose worker is writing holds up no other', async () => {
    const [tab] = await tabs()
    await tab.open(PATIENT)
    for (let round = 0; round < 2; round++) {
      await tab.evaluate(async () => {
        const source = `
          const { open } = await import('${new URL(modulePath, location.href)}')
          const cache = await open('${database}', { timeout: '1m' })
          for (;;) postMessage(await cache.incr('by the worker'))`
        const url = URL.createObjectURL(new Blob([source], { type: 'text/javascript' }))
        globalThis.worker = new Worker(url, { type: 'module' })
        await new Promise((resolve) => worker.addEventListener('message', resolve))
      })
      await incrementInNextPage(tab)
    }
    expect(await contentsOf(tab)).toMatchObject({ n: 2 })
  })

  test('a private window shares a store among its pages, and forgets it', async () => {
    const session = await launch({ private: true, tabs: 2 })
    const [tab, other] = session.tabs
    await Promise.all([tab.open(PATIENT), other.open(PATIENT)])
    await tab.evaluate(() => cache.set('large', new Uint8Array(3e6).fill(7)))
    await incrementInNextPage(tab)
    expect(await tab.evaluate(async () => (await cache.get('large')).at(-1))).toBe(7)
    await expect.poll(() => other.evaluate(() => cache.keys())).toEqual(['large', 'n'])
    expect([...(await errorsOf(tab)), ...(await errorsOf(other))]).toEqual([])

    const [restarted] = await session.start()
    await restarted.open(PATIENT)
    expect(await contentsOf(restarted)).toEqual({})
  })
})

describeEach(
  ({ launch }) => {
    test('a frozen tab holds up no other, and finishes its writes when it resumes', async () => {
      const { browser, tabs } = await launch({ tabs: 2 })
      const [other, tab] = tabs
      await Promise.all([tab.open(PATIENT), other.open({ timeout: '20s' })])
      await tab.evaluate(() => {
        const report = () => localStorage.setItem('frozen', 'yes')
        document.addEventListener('freeze', report)
      })
      async function incrementWhileFrozen(): Promise<void> {
        await browser.setFrozen(tab.index, true)
        await expect.poll(() => other.evaluate(() => localStorage.frozen)).toBe('yes')
        await other.evaluate(() => localStorage.clear() ?? cache.incr('n'))
        await browser.setFrozen(tab.index, false)
      }

      await startSlowTransaction(tab)
      await incrementWhileFrozen()
      await tab.evaluate(() => finish() ?? transacting)
      expect(await contentsOf(tab)).toEqual({ n: 102 })

      await startWriting(tab)
      for (let round = 0; round < 3; round++) await incrementWhileFrozen()
      const count = await tab.evaluate(() => stopWriting())
      await expect.poll(() => contentsOf(other)).toEqual({ n: 105 + count })
      expect(await errorsOf(tab)).toEqual([])
    })
  },
  [chromium],
)
