import type { Stats } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { notACache } from '../header.js'
import { type Image, PAGE_SIZE, type Pages } from '../storage.js'
import {
  bestEffort,
  type Disk,
  ifPresent,
  mayLookAround,
  OWNER_ONLY,
  readAt,
  syncFolder,
  writeAt,
} from './disk.js'
import { moveAway, removeTemporaries, replaceFile, temporaryPath } from './temporary-files.js'

/** The most pages in one system call; the usual IOV_MAX. */
const RUN_PAGES = 1024

/** The SQLite file itself, as it is on the disk. A missing file reads as an empty one. */
export class DatabaseFile implements Image {
  readonly path: string
  size = 0
  readonly #disk: Disk
  readonly #readOnly: boolean
  #file: number | undefined
  /** The file as we opened it, or as our last write left it. */
  #seen: Stats | undefined

  constructor(disk: Disk, path: string, readOnly: boolean) {
    this.#disk = disk
    this.path = path
    this.#readOnly = readOnly
  }

  /** Opens whatever is at the path now. */
  reopen(): void {
    this.close()
    const found = this.#disk.statSync(this.path, { throwIfNoEntry: false })
    // Looked at first, because opening a pipe would block.
    if (found && !found.isFile()) {
      throw notACache(this.path, found.isDirectory() ? 'a folder' : 'a device or a pipe')
    }
    this.#file = ifPresent(() => this.#disk.openSync(this.path, this.#readOnly ? 'r' : 'r+'))
    // Some file systems describe a path and an open file differently, so like is kept for like.
    this.#seen = found
    this.size = this.#file === undefined ? 0 : this.#disk.fstatSync(this.#file).size
  }

  get exists(): boolean {
    return this.#file !== undefined
  }

  /** Whether the path has come to name another file or none, or somebody else has written to it. */
  change(): 'replaced' | 'written' | undefined {
    const now = this.#disk.statSync(this.path, { throwIfNoEntry: false })
    const seen = this.#seen
    if (now?.ino !== seen?.ino) return 'replaced'
    return now?.mtimeMs === seen?.mtimeMs && now?.size === seen?.size ? undefined : 'written'
  }

  read(offset: number, into: Uint8Array): void {
    const length = this.#file === undefined ? 0 : readAt(this.#disk, this.#file, into, offset)
    if (length < into.length) into.fill(0, length)
  }

  /** Overwrites pages in place and syncs. */
  update(pages: Pages, size: number): void {
    const file = this.#file as number
    this.#write(file, pages)
    this.#disk.ftruncateSync(file, size)
    this.#disk.fdatasyncSync(file)
    this.#seen = this.#disk.fstatSync(file)
    this.size = size
  }

  /** Frees the space that a failed update took. */
  shrinkTo(size: number): void {
    const file = this.#file as number
    if (this.#disk.fstatSync(file).size > size) this.#disk.ftruncateSync(file, size)
  }

  /** Puts a whole new file at the path in one step. If `durable`, its name survives power loss. */
  create(pages: Pages, durable: boolean): void {
    const disk = this.#disk
    const temporary = temporaryPath(this.path)
    bestEffort(() => removeTemporaries(disk, this.path))
    const file = disk.openSync(temporary, 'wx+', OWNER_ONLY)
    let isInPlace = false
    try {
      this.#write(file, pages)
      disk.fdatasyncSync(file)
      const seen = disk.fstatSync(file)
      this.close()
      replaceFile(disk, this.path, temporary, this.path)
      isInPlace = true
      if (durable) this.#syncPath()
      this.#file = file
      this.#seen = seen
      this.size = seen.size
    } catch (error) {
      bestEffort(() => disk.closeSync(file))
      if (isInPlace) bestEffort(() => moveAway(disk, this.path, this.path))
      else bestEffort(() => disk.rmSync(temporary, { force: true }))
      throw error
    }
  }

  /** The folders above may be new too. Those that we cannot open are not of our making. */
  #syncPath(): void {
    let folder = dirname(this.path)
    syncFolder(this.#disk, folder)
    while (folder !== dirname(folder) && mayLookAround()) {
      folder = dirname(folder)
      bestEffort(() => syncFolder(this.#disk, folder))
    }
  }

  #write(file: number, pages: Pages): void {
    const indexes = Uint32Array.from(pages.keys()).sort()
    let run: Uint8Array[] = []
    for (const [position, index] of indexes.entries()) {
      run.push(pages.get(index) as Uint8Array)
      if (indexes[position + 1] === index + 1 && run.length < RUN_PAGES) continue
      writeAt(this.#disk, file, run, (index + 1 - run.length) * PAGE_SIZE)
      run = []
    }
  }

  close(): void {
    const file = this.#file
    this.#file = undefined
    if (file !== undefined) bestEffort(() => this.#disk.closeSync(file))
  }
}

/** `path` with every link resolved, also where its last parts do not exist yet. */
export function realPath(disk: Disk, path: string): string {
  const absolute = resolve(path)
  const real = ifPresent(() => disk.realpathSync(absolute))
  if (real !== undefined || dirname(absolute) === absolute) return real ?? absolute
  const folder = realPath(disk, dirname(absolute))
  let target: string | undefined
  bestEffort(() => {
    target = disk.readlinkSync(absolute)
  })
  return target ? realPath(disk, resolve(folder, target)) : join(folder, basename(absolute))
}
