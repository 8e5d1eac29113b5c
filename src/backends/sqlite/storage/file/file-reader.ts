import { sameBytes } from '../../../../basics/bytes.js'
import { damaged, isRemnant, readGeneration, readHeader } from '../header.js'
import type { LogDelta } from '../storage.js'
import { BaseImage } from './base-image.js'
import { DatabaseFile } from './database-file.js'
import { type Disk, diskError } from './disk.js'
import { FRAME_OVERHEAD, type Frame, LOG_HEADER_BYTES, UNDO } from './frames.js'
import { hasDamagedHeader } from './log-damage.js'
import { LogFile, type LogPosition } from './log-file.js'

/** Milliseconds between a reader's looks at whether the files are still the ones that it opened. */
const IDENTITY_INTERVAL = 100

/** The half of a file storage that reads. It takes no lock, and notices what others do. */
export class FileReader {
  readonly label: string
  logSize = 0
  protected readonly database: DatabaseFile
  protected readonly image: BaseImage
  protected readonly log: LogFile
  /** Whether the files' names are known to survive power loss. */
  protected namesSynced = false
  /** Whether pages have been read since we last saw that no checkpoint had begun. */
  protected unverified = false

  /** Records that have been read from the log, and that `poll` has yet to hand out. */
  #unread: Uint8Array[] = []
  #outdated = true
  /** How both files began when we found no log to follow. */
  #unfollowed: Uint8Array[] = []
  #identityDueAt = 0
  /** What we have seen of a log, which it must still have unless a checkpoint has been made. */
  #expected: { generation: string | undefined; position: LogPosition } | undefined

  constructor(disk: Disk, path: string, readOnly: boolean) {
    this.label = path
    this.database = new DatabaseFile(disk, path, readOnly)
    this.image = new BaseImage(this.database)
    this.log = new LogFile(disk, `${path}-log`, readOnly)
  }

  get size(): number {
    return this.image.size
  }

  read(offset: number, into: Uint8Array): void {
    this.unverified = true
    try {
      this.image.read(offset, into)
    } catch (error) {
      throw this.failure(error)
    }
  }

  poll(): LogDelta | undefined {
    try {
      if (!this.#outdated) this.#look()
      const restarted = this.#outdated
      if (restarted) this.load()
      else if (this.#unread.length === 0) return undefined
      return { restarted, records: this.#unread.splice(0) }
    } catch (error) {
      throw this.failure(error)
    }
  }

  intact(): boolean {
    if (this.unverified && !this.#outdated) this.guard(() => this.#look())
    return !this.#outdated
  }

  checkLog(): string | undefined {
    const { log } = this
    if (!log.isFollowed) return undefined
    // A checkpoint empties the log, and `intact` has to notice one.
    this.unverified = true
    return this.guard(() => {
      const at = log.findBrokenFrame()
      // A bad read does not repeat itself.
      if (at === undefined || log.findBrokenFrame() !== at) return undefined
      this.#expect(log.settled)
      return brokenLog(at).message
    })
  }

  rewind(): void {
    this.#outdated = true
  }

  protected guard<T>(action: () => T): T {
    try {
      return action()
    } catch (error) {
      throw this.failure(error)
    }
  }

  protected failure(error: unknown): unknown {
    this.rewind()
    return diskError(error, this.label)
  }

  /** A cheaper `poll` for a writer that nobody has come after: whether the files are as it left them. */
  protected isUndisturbed(): boolean {
    if (this.#outdated || !this.log.isFollowed) return false
    if (elapsed() >= this.#identityDueAt) return false
    try {
      return !this.database.change() && this.log.isAsLeft
    } catch (error) {
      throw this.failure(error)
    }
  }

  /** Has the next `poll` make sure of the files. */
  protected distrust(): void {
    this.#identityDueAt = 0
  }

  /** Starts afresh from the files, again and again if a checkpoint ends while we read them. */
  protected load(): void {
    const { database, image, log } = this
    for (;;) {
      log.close()
      const header = log.readHeader()
      database.reopen()
      this.#unfollowed = [header, readHeader(database)]
      const found = readGeneration(database)
      this.forgetLog()
      const first = log.follow(header)
      const frames = first === undefined ? [] : log.readNew()
      if (!frames) continue
      this.#absorb(frames)
      if (first === undefined || found === undefined || !image.accounts(found, first)) {
        // The log of a database that was deleted or replaced, or of a checkpoint that is complete.
        log.unfollow()
        this.forgetLog()
        const isLost = first === undefined && found !== undefined && this.#hasLostHeader(found)
        if (!this.#lookUnfollowed() || readGeneration(database) !== found) continue
        if (isLost) throw brokenLog(0)
      } else if (log.damagedAt !== undefined) {
        throw brokenLog(log.damagedAt)
      }
      this.#checkExpected(found)
      // We only ever put whole files at the path.
      if (first && !found && database.exists && isRemnant(database)) {
        throw damaged('its start is missing')
      }
      image.checkLength()
      this.#outdated = this.unverified = this.namesSynced = false
      return
    }
  }

  protected forgetLog(): void {
    this.image.reset()
    this.logSize = 0
    this.#unread = []
  }

  protected closeFiles(): void {
    this.database.close()
    this.log.close()
    this.rewind()
  }

  /** Reads what is new in the log, and notes when our image has stopped being the store's. */
  #look(): void {
    const frames = this.log.isFollowed ? this.log.readNew() : this.#lookUnfollowed()
    if (!frames && this.log.isFollowed) this.#expect(this.log.settled)
    const checkpointing = frames !== undefined && frames.length > 0 && this.#absorb(frames)
    if (!frames || (checkpointing && this.unverified) || this.#hasMoved()) this.rewind()
    if (this.log.isFollowed && this.log.damagedAt !== undefined) this.rewind()
    this.unverified = false
  }

  /** Files that somebody has deleted or replaced promise nothing. */
  #expect(position: LogPosition | undefined): void {
    if (!position || this.database.change() || this.log.isDeleted) return
    this.#expected = { generation: this.log.generation, position }
  }

  #checkExpected(generation: string | undefined): void {
    const expected = this.#expected
    if (expected && expected.generation === generation && !this.log.reaches(expected.position)) {
      throw damaged('commits have vanished from its log')
    }
    this.#expected = undefined
  }

  #hasLostHeader(generation: string): boolean {
    const bytes = this.log.readAll()
    return bytes.length > LOG_HEADER_BYTES + FRAME_OVERHEAD && hasDamagedHeader(bytes, generation)
  }

  #lookUnfollowed(): Frame[] | undefined {
    const now = [this.log.readHeader(), readHeader(this.database)]
    const same = this.#unfollowed.every((then, index) => sameBytes(then, now[index] as Uint8Array))
    return same && !this.database.change() ? [] : undefined
  }

  /** Whether somebody deleted, replaced or overwrote one of the files. */
  #hasMoved(): boolean {
    const now = elapsed()
    if (now < this.#identityDueAt) return false
    const writing = this.#identityDueAt === 0
    this.#identityDueAt = now + IDENTITY_INTERVAL
    const change = this.database.change()
    const announced = change === 'written' && this.image.isCovered && !writing
    return (change !== undefined && !announced) || this.log.isDeleted
  }

  /** Takes in frames, and returns whether a checkpoint wrote any of them. */
  #absorb(frames: Frame[]): boolean {
    let checkpointing = false
    for (const { kind, payload } of frames) {
      if (kind === UNDO) {
        this.image.absorb(payload)
        checkpointing = true
      } else {
        this.#unread.push(payload)
        this.logSize += payload.length
      }
    }
    return checkpointing
  }
}

/** The first use of `performance` loads modules that a script which only reads can do without. */
const elapsed = (): number => process.uptime() * 1000

const brokenLog = (at: number): Error => damaged(`its log is broken at byte ${at}`)
