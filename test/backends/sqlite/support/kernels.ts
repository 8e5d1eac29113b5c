import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { systemError } from './files.js'
import { range } from './scale.js'

const EXCLUSIVE = { win32: 0x1000_0000, darwin: 0x20 }

/**
 * Makes this look like `platform` until the test ends, and returns a function that starts a
 * pretended process there. Each has its own copy of the lock's modules, a name that others cannot
 * judge, and a disk on which `at(n, action)` runs `action` before its nth step.
 */
export function pretend(platform) {
  const spy = vi.spyOn(process, 'platform', 'get').mockReturnValue(platform)
  onTestFinished(() => spy.mockRestore())
  const handles = new Map()

  /** `flag` is what its runtime does with the flag that locks a file: honours, ignores or rejects. */
  return async function start(flag = 'honours') {
    const interruption = { left: -1, action: undefined }
    const step = () => interruption.left-- === 0 && interruption.action()
    const calls = { ...fs }

    calls.openSync = (path, flags, mode) => {
      const asked = typeof flags === 'number' && (flags & EXCLUSIVE[platform]) !== 0
      if (asked && flag === 'rejects') throw systemError('EINVAL')
      const exclusive = asked && flag === 'honours'
      const conflicts = (other) =>
        platform === 'win32' ? exclusive || other.exclusive : exclusive && other.exclusive
      if ([...handles.values()].some((other) => other.path === path && conflicts(other))) {
        throw systemError(platform === 'win32' ? 'EBUSY' : 'EAGAIN')
      }
      const file = fs.openSync(path, asked ? flags & ~EXCLUSIVE[platform] : flags, mode)
      handles.set(file, { path, exclusive, calls })
      return file
    }
    calls.closeSync = (file) => {
      handles.delete(file)
      fs.closeSync(file)
    }
    if (platform === 'win32') {
      calls.renameSync = (from, to) => {
        const { ino } = fs.statSync(from)
        step()
        const target = fs.statSync(to, { throwIfNoEntry: false })?.ino
        if ([...handles.keys()].some((file) => fs.fstatSync(file).ino === target)) {
          throw systemError('EPERM')
        }
        const paths = fs.readdirSync(dirname(from)).map((name) => join(dirname(from), name))
        fs.renameSync(paths.find((path) => fs.statSync(path).ino === ino) ?? from, to)
      }
    }

    const disk = { ...calls }
    for (const name of Object.keys(calls).filter((it) => it.endsWith('Sync'))) {
      disk[name] = (...args) => {
        step()
        return calls[name](...args)
      }
    }
    const { FileLock } = await anonymousModules()
    return {
      disk,
      lock: (folder, fence, timeout = 1) => new FileLock(disk, folder, timeout, fence),
      at: (left, action) => Object.assign(interruption, { left, action }),
      die() {
        for (const [file, owner] of handles) if (owner.calls === calls) calls.closeSync(file)
      },
    }
  }
}

async function anonymousModules() {
  vi.resetModules()
  const { ownerName } = await import('../../../../src/backends/sqlite/storage/file/owner.js')
  vi.stubGlobal('Deno', { permissions: { querySync: () => ({ state: 'denied' }) } })
  ownerName()
  vi.unstubAllGlobals()
  return import('../../../../src/backends/sqlite/storage/file/lock.js')
}

/** Whether `lock` is had within `seconds` of trying five times a second. */
export function isTakenWithin(lock, seconds) {
  return range(seconds * 5).some(() => {
    vi.advanceTimersByTime(200)
    return lock.tryHard()
  })
}
