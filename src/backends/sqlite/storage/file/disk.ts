/** The file operations that a store uses, and the errors for their failures. */
import fs from 'node:fs'
import { CacheError, messageOf } from '../../../../basics/errors.js'

/** The seam at which tests inject faults and simulate power loss. */
export type Disk = Pick<
  typeof fs,
  | 'chmodSync'
  | 'closeSync'
  | 'copyFileSync'
  | 'existsSync'
  | 'fchmodSync'
  | 'fchownSync'
  | 'fdatasyncSync'
  | 'fstatSync'
  | 'fsyncSync'
  | 'ftruncateSync'
  | 'mkdirSync'
  | 'openSync'
  | 'readdirSync'
  | 'readFileSync'
  | 'readlinkSync'
  | 'readSync'
  | 'realpathSync'
  | 'renameSync'
  | 'rmdirSync'
  | 'rmSync'
  | 'statSync'
  | 'unlinkSync'
  | 'utimesSync'
  | 'writeSync'
  | 'writevSync'
>

export const realDisk: Disk = fs

export const OWNER_ONLY = 0o600
export const OWNER_ONLY_FOLDER = 0o700

interface DenoPermissions {
  readonly permissions: { querySync(what: { name: string }): { state: string } }
}

/** Whether we may look beyond the store's folder. Deno would stop and ask the user. */
export function mayLookAround(): boolean {
  const { Deno } = globalThis as { Deno?: DenoPermissions }
  const granted = (name: string): boolean =>
    Deno?.permissions.querySync({ name }).state === 'granted'
  return !Deno || ['read', 'sys', 'run'].every(granted)
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code
}

/** The last is from Node's permission model. */
const DENIED = ['EACCES', 'EPERM', 'EROFS', 'ERR_ACCESS_DENIED']
const WITHOUT_WRITING =
  'If this program may not write there, pass readOnly: true to read an existing store, ' +
  "or fallback: 'memory' to run without one."

/** Turns a system error into a `CacheError`, and leaves any other as it is. */
export function diskError(error: unknown, path: string): unknown {
  if (error instanceof CacheError || codeOf(error) === undefined) return error
  const options = { cause: error }
  if (codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT') {
    return new CacheError('QUOTA', `The disk that holds ${path} is full. Free some room.`, options)
  }
  const advice = DENIED.includes(codeOf(error) as string) ? `. ${WITHOUT_WRITING}` : ''
  return new CacheError('IO', `Cannot use ${path}: ${messageOf(error)}${advice}`, options)
}

/** For tidying up after a failure, where a second one would hide the first. */
export function bestEffort(action: () => void): boolean {
  try {
    action()
    return true
  } catch {
    return false
  }
}

export function ifPresent<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    throw error
  }
}

/** Makes `folder` only when `action` turns out to need it. */
export function inFolder<T>(disk: Disk, folder: string, action: () => T): T {
  const done = ifPresent(() => ({ result: action() }))
  if (done) return done.result
  disk.mkdirSync(folder, { recursive: true, mode: OWNER_ONLY_FOLDER })
  return action()
}

/** Whether `path` has stopped naming the open `file`, whose link count is `links`. */
export function isUnlinked(disk: Disk, file: number, links: number, path: string): boolean {
  if (links > 0) return false
  // Some runtimes and file systems report no links for any file.
  const named = disk.statSync(path, { throwIfNoEntry: false })
  return !named || named.ino !== disk.fstatSync(file).ino
}

/** Electron's renderer has no `SharedArrayBuffer` and may not wait, so there this has to spin. */
export function block(milliseconds: number): void {
  try {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds)
  } catch {
    const end = process.uptime() + milliseconds / 1000
    while (process.uptime() < end);
  }
}

/** Whether `error` is how Windows reports that somebody has a file open. */
export function isInUse(error: unknown): boolean {
  return codeOf(error) === 'EPERM' || codeOf(error) === 'EBUSY'
}

/** On Windows a virus scanner or an indexer makes a rename fail for a moment. */
export function rename(disk: Disk, from: string, to: string): void {
  for (let pause = 1; ; pause *= 2) {
    try {
      disk.renameSync(from, to)
      return
    } catch (error) {
      if (!isInUse(error) || pause > 512) throw error
      block(pause)
    }
  }
}

/** Reads until `into` is full or the file ends, and returns the number of bytes read. */
export function readAt(disk: Disk, file: number, into: Uint8Array, position: number): number {
  let length = 0
  while (length < into.length) {
    const read = disk.readSync(file, into, length, into.length - length, position + length)
    if (read === 0) break
    length += read
  }
  return length
}

/** Writes all of `parts`, going on after a short write. */
export function writeAt(disk: Disk, file: number, parts: Uint8Array[], position: number): void {
  let rest = parts
  for (let at = position; rest.length > 0; ) {
    let written = disk.writevSync(file, rest, at)
    if (written === 0) throw Object.assign(new Error('nothing was written'), { code: 'EIO' })
    if (rest.length === 1 && written === rest[0]?.length) return
    at += written
    let done = 0
    for (const part of rest) {
      if (written < part.length) break
      written -= part.length
      done++
    }
    rest = rest.slice(done)
    if (rest[0]) rest[0] = rest[0].subarray(written)
  }
}

/** Makes a new name in `folder` survive power loss. Windows cannot, and does not need to. */
export function syncFolder(disk: Disk, folder: string): void {
  if (process.platform === 'win32') return
  const handle = disk.openSync(folder, 'r')
  try {
    disk.fsyncSync(handle)
  } catch (error) {
    if (codeOf(error) !== 'EINVAL' && codeOf(error) !== 'ENOTSUP') throw error
  } finally {
    disk.closeSync(handle)
  }
}
