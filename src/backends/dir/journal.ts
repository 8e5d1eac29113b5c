import { dirname, join } from 'node:path'
import { randomId } from '../../basics/bytes.js'
import {
  bestEffort,
  codeOf,
  type Disk,
  ifPresent,
  inFolder,
  OWNER_ONLY,
  OWNER_ONLY_FOLDER,
  rename,
  syncFolder,
  writeAt,
} from '../sqlite/storage/file/disk.js'
import { ENTRY_PATH } from './entry-files.js'

/** An entry's path, and the temporary file that replaces it or `null` to remove it. */
type Step = [path: string, temporary: string | null]

/** The new contents of entries by their paths; `undefined` removes one. */
export type Contents = Map<string, Uint8Array[] | undefined>

const STAGING = 'staging-'

/**
 * Writes files atomically. Each is written under a temporary name, then renamed into place.
 * Several are first listed in a journal, which is the commit: whoever finds one finishes it.
 *
 * Every change is a rename from a temporary file or into the staging folder, even a removal. So
 * deleting those fences out an earlier owner of the lock. All of this needs the lock.
 */
export class Journal {
  readonly #disk: Disk
  readonly #root: string
  readonly #temporaries: string
  readonly #path: string
  readonly #durable: boolean
  readonly #onChange: (path: string) => void
  /** The staging folder as last seen. Its name is never used again after it has been deleted. */
  #staging: string | undefined

  /** `onChange` is told the path of each entry that is about to be written or removed. */
  constructor(disk: Disk, root: string, durable: boolean, onChange: (path: string) => void) {
    this.#onChange = onChange
    this.#disk = disk
    this.#root = root
    this.#temporaries = join(root, 'drafts')
    this.#path = join(root, 'journal')
    this.#durable = durable
  }

  /** Whether a commit is unfinished. Only this check needs no lock. */
  get isUnfinished(): boolean {
    return this.#disk.existsSync(this.#path)
  }

  commit(contents: Contents): void {
    const steps: Step[] = []
    try {
      for (const [path, parts] of contents) {
        steps.push([path, parts ? this.#write(this.#temporaries, parts) : null])
      }
      if (steps.length > 1) this.#begin(steps)
    } catch (error) {
      bestEffort(() => this.discard())
      throw error
    }
    if (steps.length > 1) this.#sync(this.#root)
    for (const step of steps) this.#apply(step)
    if (steps.length > 1) this.#end()
  }

  /** Finishes the commit of a process that died, or that met an error. */
  finish(): void {
    if (!this.isUnfinished) return
    const text = ifPresent(() => this.#disk.readFileSync(this.#path, 'utf8'))
    // The steps that have been done have no temporary file left.
    for (const step of parseJournal(text ?? '')) ifPresent(() => this.#apply(step))
    this.#end()
  }

  /** Removes the temporary files that were never committed. */
  discard(): void {
    for (const name of this.#listTemporaries()) this.#removeTemporary(name)
  }

  /** The staging folder goes first, so that no journal can appear while its files are deleted. */
  fenceOut(): void {
    for (const name of this.#listTemporaries().filter(isStaging)) this.#removeTemporary(name)
    this.finish()
    this.discard()
  }

  /** Removes one entry, with no sync. A folder is removed with its last entry. */
  remove(path: string): void {
    const file = join(this.#root, path)
    this.#onChange(path)
    this.#unlink(file)
    const fan = dirname(file)
    const removeFolder = (folder: string): boolean => bestEffort(() => this.#disk.rmdirSync(folder))
    if (removeFolder(fan)) removeFolder(dirname(fan))
  }

  #begin(steps: Step[]): void {
    const staging = this.#findStaging()
    const name = this.#write(staging, [Buffer.from(JSON.stringify(steps))])
    this.#sync(this.#temporaries)
    rename(this.#disk, join(staging, name), this.#path)
  }

  #end(): void {
    this.#unlink(this.#path)
    this.#sync(this.#root)
  }

  /** Returns the name of the new file. */
  #write(folder: string, parts: Uint8Array[]): string {
    const disk = this.#disk
    const name = randomId()
    const file = inFolder(disk, folder, () => disk.openSync(join(folder, name), 'wx', OWNER_ONLY))
    try {
      writeAt(disk, file, parts, 0)
      if (this.#durable) disk.fdatasyncSync(file)
    } finally {
      disk.closeSync(file)
    }
    return name
  }

  #apply([path, temporary]: Step): void {
    const target = join(this.#root, path)
    const fan = dirname(target)
    this.#onChange(path)
    if (temporary === null) this.remove(path)
    else this.#put(join(this.#temporaries, temporary), target)
    this.#sync(fan, dirname(fan), this.#root)
  }

  /** An owner that has been fenced out can still remove an empty folder, hence the loop. */
  #put(source: string, target: string): void {
    for (;;) {
      try {
        rename(this.#disk, source, target)
        return
      } catch (error) {
        if (codeOf(error) !== 'ENOENT' || !this.#disk.existsSync(source)) throw error
        this.#disk.mkdirSync(dirname(target), { recursive: true, mode: OWNER_ONLY_FOLDER })
      }
    }
  }

  #unlink(path: string): void {
    const disk = this.#disk
    if (!disk.existsSync(path)) return
    const staged = join(this.#findStaging(), randomId())
    rename(disk, path, staged)
    bestEffort(() => disk.unlinkSync(staged))
  }

  #findStaging(): string {
    if (this.#staging && this.#disk.existsSync(this.#staging)) return this.#staging
    const name = this.#listTemporaries().find(isStaging) ?? STAGING + randomId()
    this.#staging = join(this.#temporaries, name)
    this.#disk.mkdirSync(this.#staging, { recursive: true, mode: OWNER_ONLY_FOLDER })
    return this.#staging
  }

  #listTemporaries(): string[] {
    return ifPresent(() => this.#disk.readdirSync(this.#temporaries)) ?? []
  }

  #removeTemporary(name: string): void {
    this.#disk.rmSync(join(this.#temporaries, name), { force: true, recursive: true })
  }

  #sync(...folders: string[]): void {
    if (this.#durable) for (const folder of folders) ifPresent(() => syncFolder(this.#disk, folder))
  }
}

function isStaging(name: string): boolean {
  return name.startsWith(STAGING)
}

/** Power loss can leave an unsynced journal empty, and then its commit cannot be finished. */
function parseJournal(text: string): Step[] {
  try {
    return (JSON.parse(text) as Step[]).filter(
      ([path, name]) => ENTRY_PATH.test(path) && (name === null || /^[\da-f]{16}$/.test(name)),
    )
  } catch {
    return []
  }
}
