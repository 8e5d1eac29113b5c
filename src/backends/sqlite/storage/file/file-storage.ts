import { randomId } from '../../../../basics/bytes.js'
import { hasCode, noStore } from '../../../../basics/errors.js'
import { encodeText } from '../../../../basics/text.js'
import { inBackground } from '../../../../basics/time.js'
import type { BackendOptions } from '../../../backend.js'
import { GENERATION_BYTES, MARK_PAGE, readGeneration } from '../header.js'
import {
  type LogDelta,
  PAGE_SIZE,
  type Pages,
  type Remains,
  readPage,
  type Storage,
} from '../storage.js'
import { realPath } from './database-file.js'
import { bestEffort, block, type Disk, diskError, ifPresent, realDisk } from './disk.js'
import { fenceOut } from './fence.js'
import { fencedDisk } from './fenced-disk.js'
import { FileReader } from './file-reader.js'
import { RECORD, UNDO } from './frames.js'
import { cancelIdleTask, runWhenIdle } from './idle-tasks.js'
import { FileLock } from './lock.js'
import { withMode } from './permissions.js'
import { deleteSetAside, nextSetAsideName, readSetAside } from './set-aside.js'
import { moveAway } from './temporary-files.js'

const WATCH_INTERVAL = 25

/**
 * A store in `cache.db`, with `cache.db-log` and `cache.db-lock` beside it.
 *
 * A checkpoint first copies the pages that it will overwrite into the log. Whoever finds such
 * undo frames reads those pages from them instead of from the file. So readers never wait for a
 * checkpoint, and one that was cut short needs no recovery: the next one finishes the job.
 */
export class FileStorage extends FileReader implements Storage {
  readonly #disk: Disk
  readonly #readOnly: boolean
  readonly #durable: boolean
  readonly #lock: FileLock
  #loaded = false
  /** The lock's tenure in which we last read the log to its end. */
  #caughtUpIn: number | undefined

  constructor(path: string, options: BackendOptions, disk = withMode(realDisk, options.mode)) {
    const real = locate(disk, path)
    const lock = new FileLock(disk, `${real}-lock`, options.timeout, () => fenceOut(fenced, real))
    const fenced: Disk = fencedDisk(disk, lock)
    super(fenced, real, options.readOnly)
    this.#disk = fenced
    this.#readOnly = options.readOnly
    this.#durable = options.durability === 'full'
    this.#lock = lock
    if (options.readOnly && !disk.existsSync(this.label)) throw noStore(this.label)
  }

  get gone(): boolean {
    return !this.#disk.existsSync(this.label)
  }

  /** A writer makes sure of the files every time. */
  override poll(): LogDelta | undefined {
    if (!this.#lock.held) return super.poll()
    const { tenure } = this.#lock
    if (tenure !== undefined && tenure === this.#caughtUpIn && this.isUndisturbed())
      return undefined
    this.distrust()
    const delta = super.poll()
    this.#caughtUpIn = tenure
    return delta
  }

  watch(listener: () => void): () => void {
    const timer = inBackground(setInterval(listener, WATCH_INTERVAL))
    return () => clearInterval(timer)
  }

  tryLock(): boolean {
    try {
      return this.#lock.tryAcquire()
    } catch (error) {
      throw this.failure(error)
    }
  }

  async lock(): Promise<void> {
    await this.#lock.acquire().catch((error) => Promise.reject(diskError(error, this.label)))
  }

  lockSync(): void {
    this.guard(() => this.#lock.acquireSync())
  }

  keepLock(until: Promise<void>): Promise<void> {
    return until
  }

  confirmLock(): void {
    this.#lock.confirm()
  }

  unlock(): void {
    this.#lock.release()
  }

  append(record: Uint8Array): void {
    try {
      this.#prepareLog(this.#durable)
      this.log.append(RECORD, record, this.#durable)
      this.#lock.confirm()
    } catch (error) {
      throw this.failure(error)
    }
    this.logSize += record.length
    this.unverified = false
  }

  checkpoint(pages: Pages, size: number): void {
    this.guard(() => {
      const next = randomId()
      const marked = pages.get(MARK_PAGE) ?? readPage(this, MARK_PAGE)
      marked.set(encodeText(next), PAGE_SIZE - GENERATION_BYTES)
      pages.set(MARK_PAGE, marked)
      const fresh = this.size === 0
      if (fresh) this.#create(pages)
      else this.#overwrite(pages, size, next)

      // The checkpoint has happened. If the new log cannot be begun, the next write does it.
      this.forgetLog()
      this.unverified = false
      if (!bestEffort(() => this.log.begin(next))) this.rewind()
      if (this.#durable && !fresh) this.log.sync()
      this.#lock.confirm()
    })
  }

  setAside(): string {
    return this.guard(() => {
      this.#lock.confirm()
      const aside = nextSetAsideName(this.#disk, this.label)
      this.closeFiles()
      try {
        ifPresent(() => this.#disk.copyFileSync(this.log.path, `${aside}-log`))
        moveAway(this.#disk, this.label, this.label, aside)
      } catch (error) {
        bestEffort(() => this.#disk.rmSync(`${aside}-log`, { force: true }))
        throw error
      }
      this.log.readHeader()
      this.log.clear()
      return aside
    })
  }

  readSetAside<T>(name: string, use: (remains: Remains) => T): T {
    return this.guard(() => readSetAside(this.#disk, name, use))
  }

  deleteSetAside(): void {
    deleteSetAside(this.#disk, this.label)
  }

  whenIdle(action: () => void): void {
    runWhenIdle(this.label, this, (timeout) => this.#runLocked(action, timeout))
  }

  suspend(): void {
    this.#lock.close()
    this.closeFiles()
  }

  close(): void {
    cancelIdleTask(this.label, this)
    this.#rollBackAbandoned()
    this.suspend()
  }

  /** On a full disk, the store that is in use comes before those that were set aside. */
  protected override failure(error: unknown): unknown {
    const failure = super.failure(error)
    if (hasCode(failure, 'QUOTA') && !this.#readOnly) this.deleteSetAside()
    return failure
  }

  protected override load(): void {
    super.load()
    if (this.#loaded) return
    this.#loaded = true
    if (this.#rollBackAbandoned()) super.load()
  }

  /**
   * Other SQLite tools know nothing of undo frames, so for their sake the first and the last thing
   * we do is to take back what a killed checkpoint wrote. Returns whether there may have been one.
   */
  #rollBackAbandoned(): boolean {
    if (!this.image.isCovered || this.#readOnly) return false
    bestEffort(() => {
      if (!this.#lock.tryHard()) return
      try {
        super.load()
        this.image.rollBack()
      } finally {
        this.#lock.release()
      }
    })
    return true
  }

  /** Returns false if the lock stays busy. After a failure, the next write meets its cause. */
  #runLocked(action: () => void, timeout: number): boolean {
    // A thread that is waiting to write has not stopped writing, and should not jump the queue.
    if (timeout === 0 && this.#lock.isAwaited) return false
    const deadline = performance.now() + timeout
    let isBusy = false
    bestEffort(() => {
      if (this.gone) return
      while (!this.#lock.tryHard()) {
        isBusy = performance.now() >= deadline
        if (isBusy) return
        block(5)
      }
      try {
        action()
      } finally {
        this.#lock.release()
      }
    })
    return !isBusy
  }

  /** Makes sure that there is a log to append to and, if `durable`, that it can be found again. */
  #prepareLog(durable: boolean): void {
    if (!this.log.isFollowed) {
      this.log.clear()
      this.log.begin(readGeneration(this.database) as string)
    }
    if (durable && !this.namesSynced) {
      this.log.syncName()
      this.namesSynced = true
    }
  }

  #create(pages: Pages): void {
    this.log.clear()
    this.database.create(pages, this.#durable)
    this.namesSynced = false
  }

  #overwrite(pages: Pages, size: number, next: string): void {
    this.#prepareLog(true)
    for (const [undo, last] of this.image.undoFrames(pages, size, next)) {
      this.log.append(UNDO, undo, last)
      // From here on, a new owner finds the frame, and so fences us out of the database too.
      this.#lock.confirm()
    }
    this.image.addSavedTo(pages, size)
    try {
      this.database.update(pages, size)
    } catch (error) {
      bestEffort(() => this.database.shrinkTo(this.size))
      throw error
    }
    this.log.clear()
  }
}

function locate(disk: Disk, path: string): string {
  try {
    return realPath(disk, path)
  } catch (error) {
    throw diskError(error, path)
  }
}
