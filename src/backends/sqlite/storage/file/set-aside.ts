/** The damaged stores that lie beside a store as `cache.db.damaged-<time>-<id>`. */
import { basename, dirname, join } from 'node:path'
import { randomId } from '../../../../basics/bytes.js'
import { hasCode } from '../../../../basics/errors.js'
import { readGeneration } from '../header.js'
import type { Remains } from '../storage.js'
import { BaseImage } from './base-image.js'
import { DatabaseFile } from './database-file.js'
import { bestEffort, type Disk } from './disk.js'
import { decodeLogHeader, UNDO } from './frames.js'
import { recoverLog } from './log-damage.js'
import { LogFile } from './log-file.js'

const MOST_KEPT = 3
const SUFFIX = /^\.damaged-\d{8}T\d{6}Z-[0-9a-f]{4}$/

/** Returns a new name for the store at `path`, after deleting the oldest if there are too many. */
export function nextSetAsideName(disk: Disk, path: string): string {
  deleteSetAside(disk, path, MOST_KEPT - 1)
  const time = new Date(Date.now()).toISOString().replace(/[-:]|\.\d+/g, '')
  return `${path}.damaged-${time}-${randomId().slice(0, 4)}`
}

/** Deletes all but the `kept` newest, as far as that is possible. */
export function deleteSetAside(disk: Disk, path: string, kept = 0): void {
  const [folder, store] = [dirname(path), basename(path)]
  bestEffort(() => {
    const names = new Set(disk.readdirSync(folder).map((name) => name.replace(/-log$/, '')))
    const newestFirst = [...names]
      .filter((name) => name.startsWith(store) && SUFFIX.test(name.slice(store.length)))
      .sort()
      .reverse()
    for (const name of newestFirst.slice(kept)) {
      for (const file of [name, `${name}-log`]) disk.rmSync(join(folder, file), { force: true })
    }
  })
}

/** Passes `use` whatever can be read of the store that was set aside as `path`. */
export function readSetAside<T>(disk: Disk, path: string, use: (remains: Remains) => T): T {
  const database = new DatabaseFile(disk, path, true)
  const log = new LogFile(disk, `${path}-log`, true)
  try {
    database.reopen()
    return use(remainsOf(database, log.readAll()))
  } finally {
    database.close()
    log.close()
  }
}

function remainsOf(database: DatabaseFile, log: Uint8Array): Remains {
  const image = new BaseImage(database)
  const found = readGeneration(database)
  const frames = recoverLog(log, found)
  image.reset()
  for (const { kind, payload } of frames) {
    try {
      if (kind === UNDO) image.absorb(payload)
    } catch (error) {
      if (!hasCode(error, 'CORRUPT')) throw error
    }
  }
  const first = decodeLogHeader(log)
  if (found && first && !image.accounts(found, first)) return { image: database, records: [] }
  return { image, records: frames.filter(({ kind }) => kind !== UNDO).map((it) => it.payload) }
}
