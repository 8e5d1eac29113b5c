import fs from 'node:fs'
import { afterEach, expect, test, vi } from 'vitest'
import { storePaths } from '../support/files.js'
import { pretend } from '../support/kernels.js'
import { range, seeded } from '../support/scale.js'

const newPath = storePaths()

afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
})

const pass = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds))

/**
 * Starts `count` pretended processes on one lock, and simulated time that their files' times
 * follow. Each can `write` a number of times, with a given time in and out of the lock.
 */
async function writers(count) {
  const start = pretend('linux')
  const folder = `${newPath()}-lock`
  const counts = { handovers: 0, listings: 0, holders: 0 }
  const times = new Map()
  const paths = new Map()
  let last: unknown
  const all = []
  for (const _ of range(count)) {
    const { disk, lock: makeLock } = await start()
    Object.assign(disk, {
      openSync(path, ...rest) {
        const file = fs.openSync(path, ...rest)
        paths.set(file, path)
        return file
      },
      writeSync(file, ...rest) {
        times.set(paths.get(file), Date.now())
        return fs.writeSync(file, ...rest)
      },
      renameSync(from, to) {
        fs.renameSync(from, to)
        times.set(to, Date.now())
      },
      statSync: (path) =>
        fs.existsSync(path) ? { ctimeMs: times.get(path), mtimeMs: times.get(path) } : undefined,
      readdirSync(path) {
        counts.listings++
        return fs.readdirSync(path)
      },
    })
    const lock = makeLock(folder, undefined, 60_000)
    all.push(async function write(times, hold, gap) {
      let longestWait = 0
      for (const _ of range(times)) {
        const askedAt = Date.now()
        if (!lock.tryAcquire()) await lock.acquire()
        longestWait = Math.max(longestWait, Date.now() - askedAt)
        expect(++counts.holders).toBe(1)
        counts.handovers += Number(last !== lock)
        last = lock
        if (hold > 0) await pass(hold)
        counts.holders--
        lock.release()
        if (gap > 0) await pass(gap)
      }
      lock.close()
      return longestWait
    })
  }
  const draw = seeded(11)
  vi.spyOn(Math, 'random').mockImplementation(() => draw(2 ** 32) / 2 ** 32)
  vi.useFakeTimers({ toFake: ['Date', 'performance', 'setTimeout'] })
  vi.setTimerTickMode('nextTimerAsync')
  return { all, counts }
}

test('writers that take no break have the lock for many writes at a time', async () => {
  const { all, counts } = await writers(3)
  await Promise.all(all.map((write) => write(500, 1, 1)))
  expect(counts.handovers).toBeLessThan(250)
})

test('writers that work between their writes do that side by side', async () => {
  const { all } = await writers(4)
  const startedAt = Date.now()
  await Promise.all(all.map((write) => write(300, 0, 1)))
  expect(Date.now() - startedAt).toBeLessThan(600)
})

test('a crowd looks for the lock about as often as a few do', async () => {
  const { all, counts } = await writers(24)
  const startedAt = Date.now()
  await Promise.all(all.map((write) => write(40, 5, 0)))
  const seconds = (Date.now() - startedAt) / 1000
  // Each waiter's own pace would make 1,500 listings a second.
  expect(counts.listings / seconds).toBeLessThan(1000)
})

test('one who writes now and then cuts in on writers that never leave the lock free', async () => {
  const { all } = await writers(4)
  const [occasional, ...others] = all
  const busy = Promise.all(others.map((write) => write(400, 4, 0)))
  await pass(500)
  expect(await occasional(10, 1, 200)).toBeLessThan(200)
  await busy
})
