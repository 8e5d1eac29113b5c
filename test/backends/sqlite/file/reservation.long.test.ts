import fs from 'node:fs'
import { dirname } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { FileLock } from '../../../../src/backends/sqlite/storage/file/lock.js'
import { contents, opened, openOnDisk, storePaths, systemError } from '../support/files.js'
import { inProcess, inThread } from '../support/peers.js'
import { patient, range, report, scaled, seeded } from '../support/scale.js'

const newPath = storePaths()

afterEach(() => vi.useRealTimers())

/** What a lock's folder holds, without the ids and owners. */
const kindsIn = (folder) => fs.readdirSync(folder).map((name) => /^(h|[a-z]+)/.exec(name)[0])
const RESERVED = ['flag', 'reserved']

/** With the clock stopped, any run of holds is a burst, and a token stays reserved. */
const stopClock = () => vi.useFakeTimers({ toFake: ['performance', 'setTimeout'] })

/** A lock whose token is reserved, and its folder. */
function reserved(disk = fs) {
  stopClock()
  const folder = `${newPath()}-lock`
  const owner = new FileLock(disk, folder, 1)
  for (let holds = 0; holds < 200 && !(holds && kindsIn(folder).includes('reserved')); holds++) {
    owner.acquireSync()
    owner.release()
  }
  expect(kindsIn(folder)).toEqual(RESERVED)
  return { owner, folder }
}

async function burst(store, path) {
  stopClock()
  for (const index of range(100)) await store.set('burst', index)
  expect(kindsIn(`${path}-lock`)).toEqual(RESERVED)
}

/** Real file operations. Once `at(n, action)` is called, `action` comes before the nth. */
function interruptible() {
  const state = { left: -1, action: undefined }
  const disk = { ...fs }
  for (const name of Object.keys(fs).filter((it) => it.endsWith('Sync'))) {
    disk[name] = (...args) => {
      if (state.left-- === 0) state.action()
      return fs[name](...args)
    }
  }
  return { disk, at: (left, action) => Object.assign(state, { left, action }) }
}

test('writes in a burst rename nothing, and the token goes back soon after', async () => {
  const path = newPath()
  const renameSync = vi.fn(fs.renameSync)
  const store = await openOnDisk(path, { renameSync })
  await burst(store, path)
  renameSync.mockClear()
  for (const index of range(50)) await store.set(`k${index}`, index)
  expect(renameSync).not.toHaveBeenCalled()
  vi.advanceTimersByTime(250)
  expect(kindsIn(`${path}-lock`)).toEqual(['free'])
  await store.close()
})

test('writes with pauses between them reserve nothing', async () => {
  const path = newPath()
  const store = await opened(path)
  stopClock()
  for (const index of range(100)) {
    await store.set('a', index)
    vi.advanceTimersByTime(5)
    expect(kindsIn(`${path}-lock`)).toEqual(['free'])
  }
})

test.each([
  ['a file', (path) => [path, `${path}-lock`]],
  ['a folder', (path) => [`dir:${dirname(path)}`, `${dirname(path)}/isocache-1/lock`]],
])('closing a store in %s gives the token back', async (_, locate) => {
  const [location, folder] = locate(newPath())
  const store = await opened(location)
  stopClock()
  for (const index of range(100)) await store.set('a', index)
  expect(kindsIn(folder)).toEqual(RESERVED)
  await store.close()
  expect(kindsIn(folder)).toEqual(['free'])
})

describe('a reserved token', () => {
  test.each([1, 2, 3])('keeps its flag when %i listings miss it as it moves', (misses) => {
    const { folder } = reserved()
    let listings = 0
    const readdirSync = (path) => {
      const names = fs.readdirSync(path)
      return listings++ < misses ? names.filter((name) => name.startsWith('flag')) : names
    }
    const contender = new FileLock({ ...fs, readdirSync }, folder, 1)
    expect(contender.tryHard()).toBe(false)
    expect(kindsIn(folder)).toEqual(RESERVED)
    expect(contender.tryHard()).toBe(true)
    contender.release()
  })

  test('is taken at once from an owner that is between writes', () => {
    const { owner, folder } = reserved()
    const other = new FileLock(fs, folder, 1)
    const { tenure } = owner
    expect(other.tryHard()).toBe(true)
    expect(owner.tryHard()).toBe(false)
    other.release()
    expect(owner.tryHard()).toBe(true)
    expect(owner.tenure).not.toBe(tenure)
    owner.release()
    owner.close()
    expect(kindsIn(folder)).toEqual(['free'])
  })

  test('is not taken during a write, but right after it', () => {
    const { owner, folder } = reserved()
    const other = new FileLock(fs, folder, 1)
    expect(owner.tryAcquire()).toBe(true)
    expect([other.tryHard(), other.tryHard()]).toEqual([false, false])
    owner.release()
    expect(other.tryHard()).toBe(true)
    other.release()
    owner.close()
    expect(kindsIn(folder)).toEqual(['free'])
  })

  test('is left for a moment to one who has asked for it during a write', () => {
    const { owner, folder } = reserved()
    const other = new FileLock(fs, folder, 1)
    owner.tryAcquire()
    expect(other.tryHard()).toBe(false)
    owner.release()
    expect([owner.tryAcquire(), other.tryHard()]).toEqual([false, true])
    other.release()
  })

  test('goes back to its owner if the one who asked does not come', () => {
    const { owner, folder } = reserved()
    owner.tryAcquire()
    new FileLock(fs, folder, 1).tryHard()
    owner.release()
    expect(owner.tryAcquire()).toBe(false)
    vi.advanceTimersByTime(5)
    expect(owner.tryAcquire()).toBe(true)
    owner.release()
  })

  test('stays with an owner that keeps it alive, although somebody has asked for it', () => {
    const { owner, folder } = reserved()
    const other = new FileLock(fs, folder, 1)
    owner.tryAcquire()
    other.tryHard()
    vi.advanceTimersByTime(600)
    owner.keepAlive()
    expect([other.tryHard(), kindsIn(folder)]).toEqual([false, ['h']])
    owner.release()
    owner.close()
    expect(kindsIn(folder)).toEqual(['free'])
  })

  test('has one holder, wherever the steps of its owner and of another fall', () => {
    const winners = new Set()
    for (const first of ['owner', 'other']) {
      for (const step of range(12)) {
        const disks = { owner: interruptible(), other: interruptible() }
        const { owner, folder } = reserved(disks.owner.disk)
        const locks = { owner, other: new FileLock(disks.other.disk, folder, 1) }
        const second = first === 'owner' ? 'other' : 'owner'
        disks[first].at(step, () => locks[second].tryHard())
        locks[first].tryHard()
        disks[first].at(-1)
        const holders = Object.keys(locks).filter((name) => locks[name].held)
        expect(holders, `${second} before step ${step} of ${first}`).toHaveLength(1)
        winners.add(`${first} began, ${holders} won`)
        locks[holders[0]].release()
        owner.close()
        expect(kindsIn(folder)).toEqual(['free'])
      }
    }
    expect(winners.size).toBe(4)
  })
})

describe('when the flag cannot be written', () => {
  test.each(range(4))('from the write %i of a burst on, no write fails or keeps the lock', (at) => {
    stopClock()
    const folder = `${newPath()}-lock`
    let writes = 0
    const writeSync = (...args) => {
      if (writes++ >= at) throw systemError('ENOSPC')
      return fs.writeSync(...args)
    }
    const lock = new FileLock({ ...fs, writeSync }, folder, 1)
    for (const _ of range(200)) {
      lock.acquireSync()
      lock.release()
    }
    expect(writes).toBeGreaterThan(at)
    expect(kindsIn(folder)).toEqual(['free'])
  })
})

describe.runIf(process.platform !== 'win32')('in the middle of a burst', () => {
  test.each([
    ['file', (path) => fs.rmSync(path)],
    ['log', (path) => fs.rmSync(`${path}-log`)],
    ['folder', (path) => fs.rmSync(dirname(path), { recursive: true })],
  ])("the next write notices that the store's %s was deleted", async (_, remove) => {
    const path = newPath()
    const store = await opened(path)
    await burst(store, path)
    remove(path)
    store.sync.set('new', 1)
    vi.useRealTimers()
    expect(await contents(await opened(path))).toEqual({ new: 1 })
  })

  test.each([
    ['emptied', (log) => fs.truncateSync(log)],
    [
      'replaced',
      (log) => {
        fs.copyFileSync(log, `${log}.copy`)
        fs.renameSync(`${log}.copy`, log)
      },
    ],
  ])('a write is not lost in a log that was %s', async (_, change) => {
    const path = newPath()
    const store = await opened(path)
    await burst(store, path)
    change(`${path}-log`)
    store.sync.set('new', 1)
    vi.useRealTimers()
    expect(await (await opened(path)).get('new')).toBe(1)
  })

  test('a store sees what another in its thread has written', async () => {
    const path = newPath()
    const [store, other] = [await opened(path), await opened(path)]
    await burst(store, path)
    for (const turn of range(6)) {
      const [writer, reader] = turn % 2 ? [store, other] : [other, store]
      writer.sync.set('n', turn)
      expect(reader.sync.get('n')).toBe(turn)
    }
    vi.useRealTimers()
  })
})

describe.each([
  ['process', inProcess],
  ['worker thread', inThread],
])('a %s that has written in a burst', (_, start) => {
  test.each(['blocks', 'is killed'])('holds nobody up when it %s', async (fate) => {
    const path = newPath()
    const owner = await start(path)
    owner.call('burstAndBlock', path).catch(() => {})
    await expect.poll(() => fs.existsSync(`${path}.blocked`), { timeout: 60_000 }).toBe(true)
    if (fate === 'is killed') await owner.kill()
    expect(kindsIn(`${path}-lock`)).toEqual(RESERVED)
    const store = await opened(path, { timeout: '5s' })
    const written = Number(fs.readFileSync(`${path}.blocked`, 'utf8'))
    expect(await store.incr('counter')).toBe(written + 1)
    expect(kindsIn(`${path}-lock`)).toEqual(['free'])
  })
})

test.runIf(process.platform === 'linux')(
  'an owner that is killed inside a write of a burst does not keep the lock',
  async () => {
    const path = newPath()
    const owner = await inProcess(path)
    await owner.call('burstAndDie', path).catch(() => {})
    const flag = fs.readdirSync(`${path}-lock`).find((name) => name.startsWith('flag'))
    expect(fs.readFileSync(`${path}-lock/${flag}`, 'utf8')).toBe('1')
    const store = await opened(path, { timeout: '5s' })
    expect((await store.get('counter')) + 1).toBe(await store.incr('counter'))
    expect(kindsIn(`${path}-lock`)).toEqual(['free'])
  },
)

test('a store that has lent its lock sees what the borrower wrote', async () => {
  const path = newPath()
  const lender = await opened(path)
  const fdatasyncSync = vi.fn(fs.fdatasyncSync)
  const report = ({ code }) => lender.sync.set('failure', code)
  const borrower = await openOnDisk(path, { fdatasyncSync }, { report })
  await lender.set('n', 0)
  await lender.set('almost a full log', 'x'.repeat(1_040_000))
  await lender.transact(async (tx) => {
    // After a conflict, the next run has the lock.
    if ((await tx.get('n')) === 0) borrower.sync.set('n', 1)
    else {
      fdatasyncSync.mockImplementationOnce(() => {
        throw systemError('ENOSPC')
      })
      borrower.sync.set('borrowed', 'x'.repeat(20_000))
    }
    await tx.set('done', true)
  })
  const reader = await opened(path)
  expect([await reader.get('failure'), await reader.has('borrowed')]).toEqual(['QUOTA', true])
  await borrower.close()
})

describe('a token that was left reserved', () => {
  async function leaveReserved(path) {
    const owner = await inProcess(path)
    owner.call('burstAndBlock', path).catch(() => {})
    await expect.poll(() => fs.existsSync(`${path}.blocked`), { timeout: 60_000 }).toBe(true)
    await owner.kill()
  }

  test('is taken although its flag cannot be read', async () => {
    const path = newPath()
    await leaveReserved(path)
    const openSync = (file, ...rest) => {
      if (file.includes('flag.')) throw systemError('EACCES')
      return fs.openSync(file, ...rest)
    }
    const store = await openOnDisk(path, { openSync })
    expect(await store.incr('n')).toBe(1)
    await store.close()
  })

  test('is taken by a store that has had to wait before, however short its timeout', async () => {
    const path = newPath()
    const store = await opened(path, { timeout: 1 })
    const holder = new FileLock(fs, `${path}-lock`, 1000)
    await holder.acquire()
    await expect(store.incr('n')).rejects.toMatchObject({ code: 'TIMEOUT' })
    holder.release()
    await leaveReserved(path)
    expect(await store.incr('n')).toBe(1)
  })
})

test('processes that break into the bursts of others lose no count', patient, async () => {
  const path = newPath()
  const draw = seeded(9)
  const bursts = scaled(40, 3000)
  const peers = await Promise.all(range(3).map(() => inProcess(path)))
  const plans = peers.map(() => range(bursts).map(() => [20 + draw(150), draw(40)]))
  const results = await Promise.all(
    peers.map((peer, index) => peer.call('countInBursts', path, plans[index])),
  )
  const total = plans.flat().reduce((sum, [length]) => sum + length, 0)
  const seen = new Set(results.flatMap((result) => result.seen))
  expect([seen.size, await peers[0].call('get', 'counter')]).toEqual([total, total])
  const revocations = results.reduce((sum, result) => sum + result.revocations, 0)
  expect(revocations).toBeGreaterThan(0)
  report('bursts', { total, revocations })
})
