import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { FileLock } from '../../../../src/backends/sqlite/storage/file/lock.js'
import { liveness, ownerName } from '../../../../src/backends/sqlite/storage/file/owner.js'
import {
  opened,
  openOnDisk,
  setAside,
  storePaths,
  systemError,
  withStore,
} from '../support/files.js'
import { isTakenWithin } from '../support/kernels.js'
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

function refuse() {
  throw systemError('EPERM')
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

  function contender(folder, fence = undefined) {
    vi.useFakeTimers({ toFake: ['Date', 'performance'] })
    return new FileLock(fs, folder, 1, fence)
  }

  test('is fenced out once its token has not changed for eight seconds', () => {
    const fence = vi.fn()
    const lock = contender(folderWith(stranger), fence)
    expect([isTakenWithin(lock, 7), fence.mock.calls.length]).toEqual([false, 0])
    expect([isTakenWithin(lock, 2), fence.mock.calls.length]).toEqual([true, 1])
    lock.release()
  })

  test.each([
    ['stops', () => vi.setSystemTime(Date.now() + 3_600_000)],
    ['runs on', () => vi.advanceTimersByTime(3_600_000)],
  ])('has time to wake after a sleep in which the monotonic clock %s', (_, sleep) => {
    const lock = contender(folderWith(stranger))
    expect(lock.tryHard()).toBe(false)
    sleep()
    expect(isTakenWithin(lock, 0.8)).toBe(false)
  })

  test('is fenced out by the next to come, if that has failed', () => {
    const folder = folderWith(stranger)
    const failing = contender(folder, () => {
      throw systemError('ENOSPC')
    })
    expect(() => isTakenWithin(failing, 9)).toThrow('ENOSPC')
    const fence = vi.fn()
    const next = new FileLock(fs, folder, 1, fence)
    expect([failing.held, next.tryHard(), fence.mock.calls.length]).toEqual([false, true, 1])
    next.release()
    expect(fs.readdirSync(folder)).toEqual(['free'])
  })

  test('is fenced out again after the death of one who had begun to', async () => {
    const fence = vi.fn()
    const folder = folderWith(`hfence.${(await deadToken()).slice(1)}`)
    const lock = new FileLock(fs, folder, 1, fence)
    expect([lock.tryHard(), fence.mock.calls.length]).toEqual([true, 1])
    lock.release()
  })

  test.runIf(onLinux)('leaves copies with the same permissions and owner', async () => {
    const path = newPath()
    const store = await opened(path)
    fs.chmodSync(`${path}-log`, 0o664)
    if (process.getuid() === 0) fs.chownSync(`${path}-log`, 65534, 65534)
    const { ino, mode, uid, gid } = fs.statSync(`${path}-log`)
    fs.renameSync(`${path}-lock/free`, `${path}-lock/hfence.`)
    await store.set('a', 1)
    expect(fs.statSync(`${path}-log`)).toMatchObject({ mode, uid, gid })
    expect(fs.statSync(`${path}-log`).ino).not.toBe(ino)
  })

  test.each([
    ['setting its time', {}],
    ["renaming it, if it is another user's", { utimesSync: refuse }],
  ])('keeps its token fresh through slow reads by %s', async (_, changes) => {
    const path = newPath()
    await withStore(path, {}, (store) => store.set('a', 'x'.repeat(200_000)))
    vi.useFakeTimers({ toFake: ['performance'] })
    const gaps = [0]
    const disk = { ...fs, ...changes }
    const touching =
      (name) =>
      (...args) => {
        disk[name](...args)
        gaps.push(0)
      }
    const store = await openOnDisk(path, {
      readSync(...args) {
        vi.advanceTimersByTime(300)
        if (!fs.existsSync(`${path}-lock/free`)) gaps[gaps.length - 1] += 300
        return fs.readSync(...args)
      },
      ...Object.fromEntries(['utimesSync', 'renameSync'].map((name) => [name, touching(name)])),
    })
    await store.compact()
    expect(gaps.length).toBeGreaterThan(10)
    expect(Math.max(...gaps)).toBeLessThan(1000)
    await store.close()
  })

  test.each(['reset', 'throw'])('takes no lost lock for damage, with %s', async (onCorrupt) => {
    const path = newPath()
    await withStore(path, {}, (store) => store.set('a', 'x'.repeat(200_000)))
    let isTorn = false
    const readSync = (file, into, ...rest) => {
      const length = fs.readSync(file, into, ...rest)
      if (!isTorn || length !== 4096) return length
      const [token] = fs.readdirSync(`${path}-lock`)
      if (token !== 'free') fs.renameSync(`${path}-lock/${token}`, `${path}-lock/free`)
      into.fill(7)
      return length
    }
    const store = await openOnDisk(path, { readSync }, { onCorrupt })
    isTorn = true
    await expect(store.get('a')).rejects.toMatchObject({ code: 'TIMEOUT' })
    await expect(store.clear()).rejects.toMatchObject({ code: 'TIMEOUT' })
    isTorn = false
    expect([await store.keys(), setAside(path)]).toEqual([['a'], []])
    await store.close()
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

test('a file system that reports no links is used like any other', async () => {
  const path = newPath()
  const fstatSync = (file) => Object.assign(fs.fstatSync(file), { nlink: 0 })
  const store = await openOnDisk(path, { fstatSync })
  for (let time = 1; time <= 50; time++) expect(await store.incr('n')).toBe(time)
  fs.rmSync(`${path}-log`)
  await store.set('new', 1)
  expect(await (await opened(path)).get('new')).toBe(1)
  await store.close()
})

test.each([
  ['has no SharedArrayBuffer', ['--no-harmony-sharedarraybuffer']],
  [
    'forbids Atomics.wait',
    ['--import', 'data:text/javascript,Atomics.wait=()=>{throw TypeError()}'],
  ],
])('a sync write waits for the lock in a runtime that %s', async (_, execArgv) => {
  const path = newPath()
  const peer = await inProcess(path, { timeout: 20 }, { execArgv })
  const holder = new FileLock(fs, `${path}-lock`, 1000)
  await holder.acquire()
  await expect(peer.call('setSync', 'a', 1)).rejects.toMatchObject({ code: 'TIMEOUT' })
  holder.release()
  await peer.call('setSync', 'a', 2)
  expect(await peer.call('get', 'a')).toBe(2)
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
