import type { Stats } from 'node:fs'
import { dirname } from 'node:path/posix'
import type { EntryHead, Usage } from '../backend.js'
import type { EntryFiles } from './entry-files.js'

export interface IndexedEntry extends EntryHead {
  readonly path: string
  readonly key: string
  /** Identifies this version of the file. */
  readonly version: string
  /** Epoch milliseconds of the last write or noted read. */
  usedAt: number
  hits: number
}

interface Fan {
  /** The folder's time when it was listed, unless a later change could have the same. */
  modifiedAt: number | undefined
  readonly paths: Set<string>
}

/** Past this many changes since the last lookup, comparing folders is cheaper. */
const MOST_CHANGES = 4096

/**
 * The sizes and ranks of a collection's entries, so that a write with limits does not open every
 * file. Any write changes the time of its entry's folder, which is how others' writes are found.
 */
export class CollectionIndex implements Usage {
  bytes = 0
  readonly #files: EntryFiles
  readonly #collection: string
  readonly #entries = new Map<string, IndexedEntry>()
  readonly #fans = new Map<string, Fan>()
  readonly #changed = new Set<string>()
  #tenure: number | undefined

  constructor(files: EntryFiles, collection: string) {
    this.#files = files
    this.#collection = collection
  }

  get entries(): number {
    return this.#entries.size
  }

  get(path: string): IndexedEntry | undefined {
    return this.#entries.get(path)
  }

  values(): IndexedEntry[] {
    return [...this.#entries.values()]
  }

  /** Notes that this thread is about to write or remove a file. */
  invalidate(path: string): void {
    if (this.#changed.add(path).size <= MOST_CHANGES) return
    this.#changed.clear()
    this.#tenure = undefined
  }

  /** Catches up with the files. Nobody else has written while the lock's `tenure` is the same. */
  refresh(tenure: number | undefined): void {
    if (tenure === undefined || tenure !== this.#tenure) {
      for (const fan of new Set([...this.#files.fans(this.#collection), ...this.#fans.keys()])) {
        this.#refreshFan(fan)
      }
    }
    for (const path of this.#changed) this.#reload(path)
    this.#changed.clear()
    this.#tenure = tenure
  }

  /** Returns whether another process has noted a read of `entry`, which moves it in the order. */
  wasReadElsewhere(entry: IndexedEntry): boolean {
    const { usedAt } = entry
    entry.usedAt = Math.max(usedAt, this.#files.stat(entry.path)?.mtimeMs ?? 0)
    return entry.usedAt > usedAt
  }

  #refreshFan(name: string): void {
    const fan = this.#fan(name)
    const now = Date.now()
    const modifiedAt = this.#files.stat(name)?.mtimeMs
    if (modifiedAt !== undefined && modifiedAt === fan.modifiedAt) return
    for (const path of new Set([...this.#files.pathsIn(name), ...fan.paths])) this.#reload(path)
    if (modifiedAt === undefined) this.#fans.delete(name)
    else fan.modifiedAt = now - modifiedAt > resolutionOf(modifiedAt) ? modifiedAt : undefined
  }

  #fan(name: string): Fan {
    const fan = this.#fans.get(name) ?? { modifiedAt: undefined, paths: new Set() }
    this.#fans.set(name, fan)
    return fan
  }

  #reload(path: string): void {
    const old = this.#entries.get(path)
    const stats = this.#files.stat(path)
    if (stats && versionOf(stats) === old?.version && !this.#changed.has(path)) return
    const head = stats && this.#files.readHead(path)
    const { paths } = this.#fan(dirname(path))
    this.bytes += (head?.size ?? 0) - (old?.size ?? 0)
    // The map stays nearly in order of use, which makes sorting it quick.
    this.#entries.delete(path)
    paths.delete(path)
    if (!stats || !head) return
    const { key, size, expiresAt, storedAt, stamp, tags } = head
    const version = versionOf(stats)
    const rank = { usedAt: Math.max(stats.mtimeMs, old?.usedAt ?? 0), hits: old?.hits ?? 0 }
    this.#entries.set(path, { path, key, size, expiresAt, storedAt, stamp, tags, version, ...rank })
    paths.add(path)
  }
}

function versionOf({ ino, ctimeMs, size }: Stats): string {
  return `${ino} ${ctimeMs} ${size}`
}

/** Milliseconds within which two changes can get the same `time`: a clock tick, or whole seconds. */
function resolutionOf(time: number): number {
  return time % 1000 === 0 ? 2000 : 20
}
