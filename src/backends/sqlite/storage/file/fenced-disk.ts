import type { Disk } from './disk.js'
import type { FileLock } from './lock.js'

type Call = (...args: unknown[]) => unknown

/** Calls that look up a name. What they find may be the next owner's. */
const LOOKUPS = ['mkdirSync', 'openSync', 'readdirSync', 'readFileSync'] as const
const CHANGES = ['ftruncateSync', 'renameSync', 'rmSync', 'writevSync'] as const

/**
 * The owner's half of fencing: `disk`, for a thread that may lose `lock` between any two calls.
 *
 * Whoever takes the lock from an owner that may be alive first makes useless all the handles and
 * temporary files that exist by then. So the owner has only to confirm its lock between finding
 * one of those and using it, and again before it acknowledges a write.
 */
export function fencedDisk(disk: Disk, lock: FileLock): Disk {
  let unconfirmed = false
  const calls: Partial<Record<keyof Disk, Call>> = {
    // Keeps the lock through a long read.
    readSync(...args) {
      lock.keepAlive()
      return (disk.readSync as Call)(...args)
    },
  }
  for (const name of LOOKUPS) {
    calls[name] = (...args) => {
      unconfirmed = true
      lock.keepAlive()
      return (disk[name] as Call)(...args)
    }
  }
  for (const name of CHANGES) {
    calls[name] = (...args) => {
      if (!lock.keepAlive() || unconfirmed) lock.confirm()
      unconfirmed = false
      try {
        return (disk[name] as Call)(...args)
      } catch (error) {
        // A lost lock is the cause to report, rather than the missing file that follows from it.
        lock.confirm()
        throw error
      }
    }
  }
  return Object.setPrototypeOf(calls, disk)
}
