import { dirname } from 'node:path'
import { bestEffort, type Disk } from './disk.js'

/**
 * `disk`, but the files that it creates get exactly `mode`, whatever the umask. Folders can also be
 * entered by all who may read. A failure is ignored, since some file systems have no permissions.
 */
export function withMode(disk: Disk, mode: number | undefined): Disk {
  if (mode === undefined) return disk
  const folderMode = mode | ((mode & 0o444) >> 2)
  const calls = {
    openSync(path: string, flags: string | number, created?: number): number {
      const file = disk.openSync(path, flags, created)
      // A file that the lock needs others to read stays readable.
      if (created !== undefined) bestEffort(() => disk.fchmodSync(file, mode | (created & 0o044)))
      return file
    },
    mkdirSync(path: string, options: { recursive?: boolean; mode: number }): void {
      const parent = dirname(path)
      if (options.recursive && parent !== path && !disk.existsSync(parent)) {
        calls.mkdirSync(parent, options)
      }
      const isNew = disk.mkdirSync(path, options) !== undefined || !options.recursive
      if (isNew) bestEffort(() => addMode(disk, path, folderMode))
    },
  }
  return Object.setPrototypeOf(calls, disk)
}

/** Keeps the set-group-ID bit, by which a shared folder hands its group down. */
function addMode(disk: Disk, folder: string, mode: number): void {
  disk.chmodSync(folder, mode | (disk.statSync(folder).mode & 0o2000))
}
