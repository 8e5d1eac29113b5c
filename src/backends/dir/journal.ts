/**
 * Writes files all or nothing. Each is drafted, then renamed into place. Several are first listed
 * in a journal, which is the commit: whoever finds one finishes it. All of this needs the lock.
 */
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { randomId } from '../../basics/bytes.js'
import {
  bestEffort,
  ifPresent,
  OWNER_ONLY,
  OWNER_ONLY_FOLDER,
  realDisk,
  rename,
  syncFolder,
  writeAt,
} from '../sqlite/storage/file/disk.js'
import { ENTRY_PATH, type EntryFiles } from './entry-files.js'

/** An entry's path, and the draft that replaces it or `null` to remove it. */
type Step = [path: string, draft: string | null]

export class Journal {
  readonly #files: EntryFiles
  readonly #folder: string
  readonly #journal: string
  readonly #durable: boolean

  constructor(files: EntryFiles, durable: boolean) {
    this.#files = files
    this.#folder = join(files.root, 'drafts')
    this.#journal = join(files.root, 'journal')
    this.#durable = durable
  }

  /** Whether a commit is half made. This alone needs no lock. */
  get isUnfinished(): boolean {
    return fs.existsSync(this.#journal)
  }

  /** `confirm` throws if the lock has been lost. */
  commit(contents: Map<string, Uint8Array[] | undefined>, confirm: () => void): void {
    const steps: Step[] = []
    try {
      for (const [path, parts] of contents) steps.push([path, parts ? this.#draft(parts) : null])
      const journal = steps.length > 1 && this.#draft([Buffer.from(JSON.stringify(steps))])
      confirm()
      if (journal) {
        this.#sync(this.#folder)
        rename(realDisk, join(this.#folder, journal), this.#journal)
      }
    } catch (error) {
      bestEffort(() => this.discard())
      throw error
    }
    if (steps.length > 1) this.#sync(this.#files.root)
    for (const step of steps) this.#apply(step)
    if (steps.length > 1) this.#dropJournal()
  }

  /** Finishes the commit of a process that died, or that met an error. */
  finish(): void {
    if (!this.isUnfinished) return
    for (const step of parseJournal(fs.readFileSync(this.#journal, 'utf8'))) {
      if (step[1] === null || fs.existsSync(join(this.#folder, step[1]))) this.#apply(step)
    }
    this.#dropJournal()
  }

  /** Removes the drafts that were never committed. */
  discard(): void {
    for (const name of ifPresent(() => fs.readdirSync(this.#folder)) ?? []) {
      fs.rmSync(join(this.#folder, name), { force: true, recursive: true })
    }
  }

  #draft(parts: Uint8Array[]): string {
    const name = randomId()
    const path = join(this.#folder, name)
    const file = inFolder(this.#folder, () => fs.openSync(path, 'wx', OWNER_ONLY))
    try {
      writeAt(realDisk, file, parts, 0)
      if (this.#durable) fs.fdatasyncSync(file)
    } finally {
      fs.closeSync(file)
    }
    return name
  }

  #apply([path, draft]: Step): void {
    const target = join(this.#files.root, path)
    const fan = dirname(target)
    if (draft === null) this.#files.remove(path)
    else inFolder(fan, () => rename(realDisk, join(this.#folder, draft), target))
    this.#sync(fan, dirname(fan), this.#files.root)
  }

  #dropJournal(): void {
    fs.unlinkSync(this.#journal)
    this.#sync(this.#files.root)
  }

  #sync(...folders: string[]): void {
    if (this.#durable) for (const folder of folders) ifPresent(() => syncFolder(realDisk, folder))
  }
}

/** Makes the folder only when `action` turns out to need it. */
function inFolder<T>(folder: string, action: () => T): T {
  const done = ifPresent(() => ({ result: action() }))
  if (done) return done.result
  fs.mkdirSync(folder, { recursive: true, mode: OWNER_ONLY_FOLDER })
  return action()
}

/** Power loss can leave an unsynced journal empty, and then there is nothing to go by. */
function parseJournal(text: string): Step[] {
  try {
    return (JSON.parse(text) as Step[]).filter(
      ([path, draft]) => ENTRY_PATH.test(path) && (draft === null || /^[\da-f]{16}$/.test(draft)),
    )
  } catch {
    return []
  }
}
