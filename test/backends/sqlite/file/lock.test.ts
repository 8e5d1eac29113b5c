import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { FileLock } from '../../../../src/backends/sqlite/storage/file/lock.js'
import {
  isSuspended,
  liveness,
  ownerName,
} from '../../../../src/backends/sqlite/storage/file/owner.js'
import { opened, openOnDisk, storePaths, systemError } from '../support/files.js'
import { inProcess } from '../support/peers.js'

const newPath = storePaths()
const onLinux = process.platform === 'linux'

afterEach(() => vi.useRealTimers())

/** Where each field starts in an owner's name (docs/format.md). */
const AT = { host: 0, boot: 4, namespace: 9, pid: 13, thread: 20, started: 25 }

/** Our own name, with other values in some fields. */
function nameWith(...fields) {
  const name = [...ownerName()]
  for (const field of fields) name[AT[field] + 1] = name[AT[field] + 1] === 'z' ? 'y' : 'z'
  return name.join('')
}

/** A lock folder that holds the files `names`. */
function folderWith(...names) {
  const folder = `${newPath()}-lock`
  fs.mkdirSync(folder)
  for (const name of names) fs.writeFileSync(join(folder, name), '')
  return folder
}

async function deadToken() {
  const path = newPath()
  const owner = await inProcess(path)
  await owner.call('haltInCheckpoint', 'SIGKILL', 0)
  await owner.call('compact').catch(() => {})
  return fs.readdirSync(`${path}-lock`)[0]
}

test.runIf(onLinux).each([
  ['this thread', 'alive', []],
  ['an earlier thread with our ids', 'dead', ['started']],
  ['a process from before the machine restarted', 'dead', ['boot']],
  ['a process in another container', 'unknown', ['namespace']],
  ['a process on another machine', 'unknown', ['host', 'boot']],
])('%s counts as %s', (_, expected, fields) => {
  expect(liveness(nameWith(...fields))).toBe(expected)
})

test('a name that we cannot read is never taken for a dead one', () => {
  for (const name of ['', 'x', `${ownerName()}0`, '-'.repeat(30), '0'.repeat(30)]) {
    expect(liveness(name), name).toBe('unknown')
  }
})

describe("a dead owner's token", () => {
  test('goes to one of two that find it at the same moment, without waiting', async () => {
    const folder = folderWith(await deadToken())
    const first = new FileLock(fs, folder, 1)
    const renameSync = (from, to) => {
      if (!from.endsWith('free')) expect(first.tryHard()).toBe(true)
      fs.renameSync(from, to)
    }
    expect(new FileLock({ ...fs, renameSync }, folder, 1).tryHard()).toBe(false)
    expect(first.held).toBe(true)
    first.release()
    expect(fs.readdirSync(folder)).toEqual(['free'])
  })

  test('that a backup has put beside the real one makes no second owner', async () => {
    const folder = folderWith('free', await deadToken())
    const [first, second] = [new FileLock(fs, folder, 1), new FileLock(fs, folder, 20)]
    expect(first.tryAcquire()).toBe(true)
    await expect(second.acquire()).rejects.toMatchObject({ code: 'TIMEOUT' })
    first.release()
    expect(fs.readdirSync(folder)).toEqual(['free'])
  })
})

test('a folder that has lost its token gets a new one', async () => {
  const folder = folderWith('.DS_Store', 'flag.left')
  const lock = new FileLock(fs, folder, 1000)
  await lock.acquire()
  lock.release()
  expect(fs.readdirSync(folder)).toEqual(['free'])
})

describe('an owner that may or may not be alive', () => {
  const stranger = `h${nameWith('host', 'boot')}`

  function contender(folder) {
    vi.useFakeTimers({ toFake: ['Date', 'performance'] })
    return new FileLock(fs, folder, 1)
  }

  test('loses the lock once its token has not changed for eight seconds', () => {
    const lock = contender(folderWith(stranger))
    expect(lock.tryHard()).toBe(false)
    vi.advanceTimersByTime(7000)
    expect(lock.tryHard()).toBe(false)
    vi.advanceTimersByTime(2000)
    expect(lock.tryHard()).toBe(true)
    lock.release()
  })

  test('is not robbed by a process that wakes with it after the machine has slept', () => {
    const lock = contender(folderWith(stranger))
    expect(lock.tryHard()).toBe(false)
    // In sleep the calendar moves on, and the monotonic clock does not.
    vi.setSystemTime(Date.now() + 3_600_000)
    vi.advanceTimersByTime(900)
    expect(lock.tryHard()).toBe(false)
  })

  test.runIf(fs.existsSync('/bin/ps'))('keeps the lock while it is suspended', async () => {
    const owner = await inProcess('memory:')
    // As on macOS, which tells neither the thread nor when it started.
    const name = `h${ownerName().slice(0, AT.pid)}${owner.pid.toString(36).padStart(7, '0')}-0000-0000`
    owner.signal('SIGSTOP')
    await expect.poll(() => isSuspended(name.slice(1)), { timeout: 30_000 }).toBe(true)
    const lock = contender(folderWith(name))
    const triesLater = () => {
      lock.tryHard()
      vi.advanceTimersByTime(60_000)
      return lock.tryHard()
    }
    expect(triesLater()).toBe(false)
    owner.signal('SIGCONT')
    await owner.call('keys')
    expect(triesLater()).toBe(true)
    lock.release()
  })

  test('writes no page once it has been robbed', async () => {
    const path = newPath()
    let robbing = false
    const fdatasyncSync = () => {
      if (!robbing) return
      const [token] = fs.readdirSync(`${path}-lock`)
      fs.renameSync(join(`${path}-lock`, token), join(`${path}-lock`, 'free'))
      vi.advanceTimersByTime(9000)
      robbing = false
    }
    const store = await openOnDisk(path, { fdatasyncSync })
    const before = fs.readFileSync(path)
    vi.useFakeTimers({ toFake: ['performance'] })
    robbing = true
    await expect(store.set('large', 'x'.repeat(2e6))).rejects.toMatchObject({ code: 'TIMEOUT' })
    expect(fs.readFileSync(path).equals(before)).toBe(true)
    await store.set('small', 1)
    expect(await store.keys()).toEqual(['small'])
    await store.close()
  })
})

test.runIf(onLinux)('an owner that is alive keeps the lock however old its token', () => {
  const folder = folderWith('free')
  vi.useFakeTimers({ toFake: ['Date', 'performance'] })
  const [owner, other] = [new FileLock(fs, folder, 1), new FileLock(fs, folder, 1)]
  expect(owner.tryAcquire()).toBe(true)
  expect(other.tryHard()).toBe(false)
  vi.advanceTimersByTime(86_400_000)
  expect(other.tryHard()).toBe(false)
  owner.confirm()
  owner.release()
  expect(other.tryAcquire()).toBe(true)
  other.release()
})

test('a busy owner steps back once, and then goes on at full speed', async () => {
  vi.useFakeTimers({ toFake: ['performance'] })
  const lock = new FileLock(fs, folderWith('free'), 1000)
  lock.tryAcquire()
  vi.advanceTimersByTime(150)
  lock.release()
  expect(lock.tryAcquire()).toBe(false)
  await lock.acquire()
  lock.release()
  expect(lock.tryAcquire()).toBe(true)
  lock.release()
})

describe.each(['EPERM', 'EBUSY'])('a rename that fails with %s', (code) => {
  test('for a moment is tried again', async () => {
    let calls = 0
    const renameSync = (from, to) => {
      if (++calls % 3 !== 0) throw systemError(code)
      fs.renameSync(from, to)
    }
    const store = await openOnDisk(newPath(), { renameSync })
    await store.set('a', 1)
    expect(await store.get('a')).toBe(1)
    await store.close()
  })

  test('for good ends in IO after a bounded number of tries', async () => {
    let failures: number | undefined
    const renameSync = (from, to) => {
      if (failures === undefined) return fs.renameSync(from, to)
      failures++
      throw systemError(code)
    }
    const store = await openOnDisk(newPath(), { renameSync })
    failures = 0
    await expect(store.set('a', 1)).rejects.toMatchObject({ code: 'IO', cause: { code } })
    expect(failures).toBeLessThan(20)
    failures = undefined
    await store.close()
  })
})

test('a token that could not be given back is given back later', async () => {
  const path = newPath()
  let stuck = false
  const renameSync = (from, to) => {
    if (stuck && to.endsWith('free')) throw systemError('EIO')
    fs.renameSync(from, to)
  }
  const store = await openOnDisk(path, { renameSync })
  stuck = true
  await store.set('a', 1)
  await store.close()
  stuck = false
  expect(await (await opened(path)).incr('a')).toBe(2)
})

test('a sync write shares the lock that its own thread holds through another store', async () => {
  const path = newPath()
  const [first, second] = [await opened(path), await opened(path, { timeout: 1000 })]
  let runs = 0
  await first.transact(async (tx) => {
    await tx.incr('n')
    // The first run is spoiled, so the second has the lock.
    second.sync.set(++runs === 1 ? 'n' : 'other', 10)
  })
  expect([runs, await second.get('n'), await first.get('other')]).toEqual([2, 11, 10])
})
