import { randomId, sameBytes } from '../../../../basics/bytes.js'
import { CacheError } from '../../../../basics/errors.js'
import { encodeText } from '../../../../basics/text.js'
import { inBackground } from '../../../../basics/time.js'
import type { BackendOptions } from '../../../backend.js'
import { damaged, GENERATION_BYTES, MARK_PAGE, readGeneration, readHeader } from '../header.js'
import {
  type News,
  PAGE_SIZE,
  type Pages,
  readFromPages,
  readPage,
  type Storage,
} from '../storage.js'
import { DatabaseFile, realPath } from './database-file.js'
import { bestEffort, type Disk, diskError, ifPresent, realDisk, rename } from './disk.js'
import { decodeUndo, encodeUndo, type Frame, RECORD, UNDO } from './frames.js'
import { FileLock } from './lock.js'
import { LogFile } from './log-file.js'

/** Milliseconds between a reader's looks at whether the files are still at their paths. */
const IDENTITY_INTERVAL = 100
const WATCH_INTERVAL = 25
const UNDO_FRAME_PAGES = 1024

/**
 * A store in `cache.db`, with `cache.db-log` and `cache.db-lock` beside it.
 *
 * A checkpoint first copies the pages that it will overwrite into the log. Whoever finds such
 * undo frames reads those pages from them instead of from the file. So readers never wait for a
 * checkpoint, and one that was cut short needs no recovery: the next one finishes the job.
 */
export class FileStorage implements Storage {
  readonly label: string
  size = 0
  logSize = 0
  readonly #disk: Disk
  readonly #options: BackendOptions
  readonly #database: DatabaseFile
  readonly #log: LogFile
  readonly #lock: FileLock

  #undone: Pages = new Map()
  /** Records that have been read from the log, and that `poll` has yet to hand out. */
  #unread: Uint8Array[] = []
  #outdated = true
  /** Whether pages have been read since we last saw that no checkpoint had begun. */
  #unverified = false
  /** How both files began when we found no log to follow. */
  #unfollowed: Uint8Array[] = []
  #identityDueAt = 0
  #namesSynced = false

  constructor(path: string, options: BackendOptions, disk: Disk = realDisk) {
    try {
      this.label = realPath(disk, path)
    } catch (error) {
      throw diskError(error, path)
    }
    this.#disk = disk
    this.#options = options
    this.#database = new DatabaseFile(disk, this.label, options.readOnly)
    this.#log = new LogFile(disk, `${this.label}-log`, options.readOnly)
    this.#lock = new FileLock(disk, `${this.label}-lock`, options.timeout)
    if (options.readOnly && !disk.existsSync(this.label)) {
      throw new CacheError('NOT_FOUND', `There is no store at ${this.label} to open read-only.`)
    }
  }

  read(offset: number, into: Uint8Array): void {
    if (readFromPages(this.#undone, offset, into)) return
    this.#unverified = true
    this.#guard(() => this.#database.read(offset, into))
  }

  poll(): News | undefined {
    try {
      if (!this.#outdated) this.#look()
      const restarted = this.#outdated
      if (restarted) this.#load()
      else if (this.#unread.length === 0) return undefined
      return { restarted, records: this.#unread.splice(0) }
    } catch (error) {
      throw this.#failure(error)
    }
  }

  intact(): boolean {
    if (this.#unverified && !this.#outdated) this.#guard(() => this.#look())
    return !this.#outdated
  }

  rewind(): void {
    this.#outdated = true
  }

  watch(listener: () => void): () => void {
    const timer = inBackground(setInterval(listener, WATCH_INTERVAL))
    return () => clearInterval(timer)
  }

  tryLock(): boolean {
    this.#identityDueAt = 0
    return this.#guard(() => this.#lock.tryAcquire())
  }

  async lock(): Promise<void> {
    await this.#lock.acquire().catch((error) => Promise.reject(diskError(error, this.label)))
    this.#identityDueAt = 0
  }

  lockSync(): void {
    this.#guard(() => this.#lock.acquireSync())
    this.#identityDueAt = 0
  }

  async keepLock(until: Promise<void>): Promise<void> {
    await until
    this.#identityDueAt = 0
  }

  unlock(): void {
    this.#lock.release()
  }

  append(record: Uint8Array): void {
    this.#guard(() => {
      const full = this.#options.durability === 'full'
      this.#lock.confirmIfSlow()
      this.#prepareLog(full)
      this.#log.append(RECORD, record, full)
      this.logSize += record.length
      this.#unverified = false
    })
  }

  checkpoint(pages: Pages, size: number): void {
    this.#guard(() => {
      const next = randomId()
      const marked = pages.get(MARK_PAGE) ?? readPage(this, MARK_PAGE)
      marked.set(encodeText(next), PAGE_SIZE - GENERATION_BYTES)
      pages.set(MARK_PAGE, marked)
      this.#lock.confirm()
      if (this.size === 0) this.#create(pages)
      else this.#overwrite(pages, size, next)

      // The checkpoint has happened. If the new log cannot be begun, the next write does it.
      this.size = size
      this.logSize = 0
      this.#undone = new Map()
      this.#unverified = false
      if (!bestEffort(() => this.#log.begin(next))) this.rewind()
      if (this.#options.durability === 'full') this.#log.sync()
    })
  }

  setAside(): string {
    return this.#guard(() => {
      const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '')
      const aside = `${this.label}.damaged-${time}-${randomId().slice(0, 4)}`
      this.close()
      ifPresent(() => this.#disk.copyFileSync(this.#log.path, `${aside}-log`))
      rename(this.#disk, this.label, aside)
      this.#log.readHeader()
      this.#log.clear()
      return aside
    })
  }

  close(): void {
    this.#database.close()
    this.#log.close()
    this.rewind()
  }

  #guard<T>(action: () => T): T {
    try {
      return action()
    } catch (error) {
      throw this.#failure(error)
    }
  }

  #failure(error: unknown): unknown {
    this.rewind()
    return diskError(error, this.label)
  }

  /** Reads what is new in the log, and notes when our image has stopped being the store's. */
  #look(): void {
    const frames = this.#log.isFollowed ? this.#log.readNew() : this.#lookUnfollowed()
    if (!frames || this.#hasMoved()) this.rewind()
    else if (frames.length > 0 && this.#absorb(frames).length > 0 && this.#unverified) this.rewind()
    this.#unverified = false
  }

  #lookUnfollowed(): Frame[] | undefined {
    const now = [this.#log.readHeader(), readHeader(this.#database)]
    const same = this.#unfollowed.every((then, index) => sameBytes(then, now[index] as Uint8Array))
    return same && !this.#database.isReplaced ? [] : undefined
  }

  /** Whether somebody deleted or replaced one of the files. Writers ask every time. */
  #hasMoved(): boolean {
    const now = performance.now()
    if (now < this.#identityDueAt) return false
    this.#identityDueAt = now + IDENTITY_INTERVAL
    return this.#database.isReplaced || this.#log.isDeleted
  }

  /** Takes in frames, and gives the generations of the checkpoints that they announce. */
  #absorb(frames: Frame[]): string[] {
    const generations: string[] = []
    for (const { kind, payload } of frames) {
      if (kind === UNDO) {
        const undo = decodeUndo(payload)
        for (const [index, page] of undo.pages) this.#undone.set(index, page)
        this.size = undo.size
        generations.push(undo.next)
      } else {
        this.#unread.push(payload)
        this.logSize += payload.length
      }
    }
    return generations
  }

  /** Starts afresh from the files, again and again if a checkpoint ends while we read them. */
  #load(): void {
    for (;;) {
      this.#log.close()
      const header = this.#log.readHeader()
      this.#database.reopen()
      this.#unfollowed = [header, readHeader(this.#database)]
      const found = readGeneration(this.#database) ?? ''
      this.#forgetLog()
      const generation = this.#log.follow(header)
      const frames = generation === undefined ? [] : this.#log.readNew()
      if (!frames) continue
      if (generation !== undefined && !isAmong(found, [generation, ...this.#absorb(frames)])) {
        // The log of a database that was deleted or replaced, or of a checkpoint that is complete.
        this.#log.unfollow()
        this.#forgetLog()
      }
      if (!this.#log.isFollowed && !this.#lookUnfollowed()) continue
      // We only ever put whole files at the path.
      if (generation !== undefined && this.#database.exists && this.size === 0) {
        throw damaged('it was cut down to nothing')
      }
      this.#outdated = false
      this.#unverified = false
      this.#namesSynced &&= this.#log.isFollowed
      return
    }
  }

  #forgetLog(): void {
    this.size = this.#database.size
    this.logSize = 0
    this.#undone = new Map()
    this.#unread = []
  }

  /** Makes sure that there is a log to append to and, if `durable`, that it can be found again. */
  #prepareLog(durable: boolean): void {
    if (!this.#log.isFollowed) {
      this.#log.clear()
      this.#log.begin(readGeneration(this.#database) as string)
    }
    if (durable && !this.#namesSynced) {
      this.#log.syncName()
      this.#namesSynced = true
    }
  }

  #create(pages: Pages): void {
    this.#log.clear()
    this.#database.create(pages, () => this.#lock.confirmIfSlow())
    this.#namesSynced = false
    if (this.#options.durability === 'full') this.#log.syncName()
  }

  #overwrite(pages: Pages, size: number, next: string): void {
    this.#prepareLog(true)
    const doomed = [...pages.keys()].filter((index) => index * PAGE_SIZE < this.size)
    for (let index = size / PAGE_SIZE; index * PAGE_SIZE < this.size; index++) doomed.push(index)
    const unsaved = doomed.filter((index) => !this.#undone.has(index))
    const readOld = (index: number, into: Uint8Array): void => this.read(index * PAGE_SIZE, into)
    do {
      const undo = encodeUndo(next, this.size, unsaved.splice(0, UNDO_FRAME_PAGES), readOld)
      this.#lock.confirmIfSlow()
      this.#log.append(UNDO, undo, false)
    } while (unsaved.length > 0)
    this.#log.sync()

    // What an earlier checkpoint left half done, and this one does not touch, goes back.
    for (const [index, page] of this.#undone) {
      if (!pages.has(index) && index * PAGE_SIZE < size) pages.set(index, page)
    }
    try {
      this.#database.update(pages, size, () => this.#lock.confirmIfSlow())
    } catch (error) {
      bestEffort(() => {
        this.#lock.confirm()
        this.#database.shrinkTo(this.size)
      })
      throw error
    }
    this.#lock.confirmIfSlow()
    this.#log.clear()
  }
}

/** A write that was cut short can leave a mixture of two generations' digits. */
function isAmong(found: string, generations: string[]): boolean {
  const fits = (digit: string, at: number): boolean => generations.some((it) => it[at] === digit)
  return found !== '' && [...found].every(fits)
}
