/**
 * Replaces and removes a store's files in ways that can be fenced. Each rename has one end at a
 * temporary name beside the database, and fails once {@link removeTemporaries} has run.
 */
import { basename, dirname, join } from 'node:path'
import { randomId } from '../../../../basics/bytes.js'
import { bestEffort, type Disk, ifPresent, isInUse, OWNER_ONLY_FOLDER, rename } from './disk.js'

export function temporaryPath(database: string): string {
  return `${database}-new-${randomId()}`
}

/** Renames a file of the store to `target`, or removes it if there is none. */
export function moveAway(disk: Disk, database: string, path: string, target?: string): void {
  withFileAside(disk, database, path, (aside) => target && rename(disk, aside, target))
}

/** Renames `temporary` over a file of the store. */
export function replaceFile(disk: Disk, database: string, temporary: string, path: string): void {
  try {
    disk.renameSync(temporary, path)
  } catch (error) {
    if (!isInUse(error)) throw error
    const put = (): void => rename(disk, temporary, path)
    // Windows cannot replace a file that anyone has open, but it can move one.
    if (disk.existsSync(path)) withFileAside(disk, database, path, put)
    else put()
  }
}

export function removeTemporaries(disk: Disk, database: string): void {
  const prefix = `${basename(database)}-new`
  for (const name of disk.readdirSync(dirname(database))) {
    if (!name.startsWith(prefix) || !/^(-[\da-f]{16})?$/.test(name.slice(prefix.length))) continue
    const path = join(dirname(database), name)
    if (ifPresent(() => disk.statSync(path))?.isDirectory()) removeHoldingFolder(disk, path)
    else disk.rmSync(path, { force: true })
  }
}

function withFileAside(
  disk: Disk,
  database: string,
  path: string,
  action: (aside: string) => unknown,
): void {
  const folder = temporaryPath(database)
  const aside = join(folder, basename(path))
  disk.mkdirSync(folder, { mode: OWNER_ONLY_FOLDER })
  try {
    rename(disk, path, aside)
    action(aside)
    bestEffort(() => disk.rmSync(aside, { force: true }))
  } finally {
    bestEffort(() => removeHoldingFolder(disk, folder))
  }
}

/** A file whose move was cut short goes back, unless its replacement has arrived. */
function removeHoldingFolder(disk: Disk, folder: string): void {
  for (const name of ifPresent(() => disk.readdirSync(folder)) ?? []) {
    const [aside, path] = [join(folder, name), join(dirname(folder), name)]
    if (disk.existsSync(path)) disk.rmSync(aside, { force: true })
    else ifPresent(() => rename(disk, aside, path))
  }
  ifPresent(() => disk.rmdirSync(folder))
}
