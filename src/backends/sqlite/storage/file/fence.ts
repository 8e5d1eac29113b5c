/** The new owner's half of fencing, for a store in a file. `fenced-disk.ts` has the other half. */
import { dirname } from 'node:path'
import {
  bestEffort,
  type Disk,
  ifPresent,
  OWNER_ONLY,
  readAt,
  syncFolder,
  writeAt,
} from './disk.js'
import { UNDO } from './frames.js'
import { LogFile } from './log-file.js'
import { removeTemporaries, replaceFile, temporaryPath } from './temporary-files.js'

/** Small enough that the lock is kept alive through a copy on a slow disk. */
const COPY_BYTES = 2 ** 20
const BYTES_PER_SYNC = 32 * COPY_BYTES

/** Leaves an earlier owner of the lock with handles to files that have no name. */
export function fenceOut(disk: Disk, database: string): void {
  const log = `${database}-log`
  removeTemporaries(disk, database)
  // Readers watch the log that they have open. One byte is a change, even for a log that was empty.
  replaceWithCopy(disk, database, log, (old) => disk.ftruncateSync(old, 1))
  // An owner writes to the database only after it has stored undo frames and confirmed its lock.
  if (hasUndoFrames(disk, log)) replaceWithCopy(disk, database, database)
  syncFolder(disk, dirname(database))
}

function hasUndoFrames(disk: Disk, path: string): boolean {
  const log = new LogFile(disk, path, true)
  try {
    if (log.follow(log.readHeader()) === undefined) return false
    return log.readNew()?.some(({ kind }) => kind === UNDO) ?? true
  } finally {
    log.close()
  }
}

function replaceWithCopy(
  disk: Disk,
  database: string,
  path: string,
  retire?: (old: number) => void,
): void {
  const old = ifPresent(() => disk.openSync(path, 'r+'))
  if (old === undefined) return
  const temporary = temporaryPath(database)
  try {
    copy(disk, old, temporary)
    replaceFile(disk, database, temporary, path)
    retire?.(old)
  } catch (error) {
    bestEffort(() => disk.rmSync(temporary, { force: true }))
    throw error
  } finally {
    bestEffort(() => disk.closeSync(old))
  }
}

/** The copy has the same permissions and, as far as this user may set them, the same owners. */
function copy(disk: Disk, source: number, path: string): void {
  const target = disk.openSync(path, 'wx', OWNER_ONLY)
  try {
    const { mode, uid, gid } = disk.fstatSync(source)
    bestEffort(() => disk.fchmodSync(target, mode & 0o777))
    if (!bestEffort(() => disk.fchownSync(target, uid, gid))) {
      bestEffort(() => disk.fchownSync(target, -1, gid))
    }
    const buffer = new Uint8Array(COPY_BYTES)
    for (let at = 0, length = COPY_BYTES; length === COPY_BYTES; at += length) {
      length = readAt(disk, source, buffer, at)
      if (length > 0) writeAt(disk, target, [buffer.subarray(0, length)], at)
      if (length < COPY_BYTES || (at + length) % BYTES_PER_SYNC === 0) disk.fdatasyncSync(target)
    }
  } finally {
    disk.closeSync(target)
  }
}
