import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { contents, opened, openOnDisk, storePaths, withStore } from '../support/files.js'
import { isTakenWithin, pretend } from '../support/kernels.js'
import { range } from '../support/scale.js'

const newPath = storePaths()

afterEach(() => vi.useRealTimers())

const stopClock = () => vi.useFakeTimers({ toFake: ['Date', 'performance', 'setTimeout'] })

function lockFolder() {
  const folder = `${newPath()}-lock`
  fs.mkdirSync(folder)
  fs.writeFileSync(join(folder, 'free'), '')
  return folder
}

/** The number of holders after `second` has tried in the middle of each step of `first`'s try. */
function holdersByStep(first, second, reservedBy) {
  return range(24).map((step) => {
    const folder = lockFolder()
    const locks = [first.lock(folder), second.lock(folder)]
    for (const _ of range(reservedBy === undefined ? 0 : 20)) {
      locks[reservedBy].tryHard()
      locks[reservedBy].release()
    }
    first.at(step, () => locks[1].tryHard())
    locks[0].tryHard()
    first.at(-1)
    const holders = locks.filter((lock) => lock.held)
    for (const lock of holders) lock.release()
    for (const lock of locks) lock.close()
    return holders.length
  })
}

test("the model of Windows's rename lets two win a token that nothing else protects", async () => {
  const start = pretend('win32')
  const [first, second] = [await start(), await start()]
  pretend('linux')
  expect(holdersByStep(first, second, undefined)).toContain(2)
})

describe.each(['win32', 'darwin'])('on %s', (platform) => {
  test.each([
    ['honours', 'honours'],
    ['honours', 'ignores'],
    ['ignores', 'honours'],
    ['ignores', 'rejects'],
  ])('a runtime that %s the flag and one that %s it exclude each other', async (...flags) => {
    const start = pretend(platform)
    const [first, second] = [await start(flags[0]), await start(flags[1])]
    stopClock()
    for (const reservedBy of [undefined, 0, 1]) {
      expect(new Set(holdersByStep(first, second, reservedBy))).toEqual(new Set([1]))
    }
  })

  test('a stalled owner keeps the lock for good, and a dead one not at all', async () => {
    const start = pretend(platform)
    const [owner, other, folder, fence] = [await start(), await start(), lockFolder(), vi.fn()]
    const lock = other.lock(folder, fence)
    stopClock()
    expect(owner.lock(folder).tryAcquire()).toBe(true)
    expect(isTakenWithin(lock, 60)).toBe(false)
    owner.die()
    expect(lock.tryHard()).toBe(true)
    expect(fence).not.toHaveBeenCalled()
    lock.release()
  })

  test('a stalled owner that has no kernel lock is fenced out', async () => {
    const start = pretend(platform)
    const [owner, other] = [await start('ignores'), await start('ignores')]
    const [folder, fence] = [lockFolder(), vi.fn()]
    const [stalled, lock] = [owner.lock(folder), other.lock(folder, fence)]
    stopClock()
    stalled.tryAcquire()
    expect([isTakenWithin(lock, 7), isTakenWithin(lock, 5)]).toEqual([false, true])
    expect([fence.mock.calls.length, stalled.isLost]).toEqual([1, true])
    stalled.release()
    expect(lock.isLost).toBe(false)
    lock.release()
  })
})

describe('Windows cannot replace an open file, but', () => {
  test('an empty file that others have open becomes a store', async () => {
    const { disk } = await pretend('win32')()
    const path = newPath()
    const file = disk.openSync(path, 'w')
    const stores = await Promise.all(range(3).map(() => openOnDisk(path, disk)))
    for (const [index, store] of stores.entries()) expect(await store.incr('n')).toBe(index + 1)
    for (const store of stores) await store.close()
    disk.closeSync(file)
    expect(fs.readdirSync(dirname(path)).filter((name) => name.includes('-new'))).toEqual([])
  })

  test('an owner is fenced out of a log that others have open', async () => {
    const { disk } = await pretend('win32')()
    const path = newPath()
    const [store, reader] = [await openOnDisk(path, disk), await openOnDisk(path, disk)]
    await store.set('before', 1)
    const { ino } = fs.statSync(`${path}-log`)
    fs.renameSync(`${path}-lock/free`, `${path}-lock/hfence.`)
    await store.set('after', 2)
    expect(fs.statSync(`${path}-log`).ino).not.toBe(ino)
    expect(await contents(reader)).toEqual({ after: 2, before: 1 })
    await Promise.all([store.close(), reader.close()])
  })

  test('a log that a killed process had moved aside is put back', async () => {
    const [source, path] = [newPath(), newPath()]
    await withStore(path, {}, () => {})
    await (await opened(source)).set('logged', 1)
    const folder = `${path}-new-0123456789abcdef`
    fs.mkdirSync(folder)
    fs.copyFileSync(source, path)
    fs.copyFileSync(`${source}-log`, join(folder, 'cache.db-log'))
    fs.rmSync(`${path}-log`)
    fs.renameSync(`${path}-lock/free`, `${path}-lock/hfence.`)
    const store = await opened(path)
    expect(await store.incr('logged')).toBe(2)
    expect(fs.existsSync(folder)).toBe(false)
  })
})
