import { constants } from 'node:fs'
import { dirname } from 'node:path'
import { viewOf } from '../../../../basics/bytes.js'
import { ScratchBuffer } from '../../scratch-buffer.js'
import {
  bestEffort,
  type Disk,
  ifPresent,
  isUnlinked,
  OWNER_ONLY,
  readAt,
  syncFolder,
  writeAt,
} from './disk.js'
import {
  decodeFrames,
  decodeLogHeader,
  encodeFrame,
  encodeLogHeader,
  endsWith,
  FRAME_OVERHEAD,
  type Frame,
  frameLength,
  LOG_HEADER_BYTES,
  RECORD,
  RECORD_AFTER_SYNC,
  readTrailer,
  TRAILER_BYTES,
  type Trailer,
} from './frames.js'
import { classifyBreakage } from './log-damage.js'

const NO_FRAMES: Frame[] = []
const BUFFER_BYTES = 64 * 1024
/** More than any commit makes, and as much as one system call reads. */
const LONGEST_FRAME = 2 ** 31 - 1

/** How far past a broken frame to look, when the log does not end like a whole one either. */
const TORN_TAIL_BYTES = 512 * 1024

const scratch = new ScratchBuffer()

/** The end of a frame. Its trailer stands for all of the log up to there. */
export interface LogPosition {
  readonly end: number
  readonly trailer: Trailer
}

/** Follows and extends the log beside a database file. */
export class LogFile {
  readonly path: string
  /** The generation in the header that was last followed. */
  generation: string | undefined
  readonly #disk: Disk
  readonly #readOnly: boolean
  #file: number | undefined
  /** The end of the last whole frame; 0 while the log is missing, empty or not the database's. */
  #end = 0
  #trailer: Trailer = { checksum: 0, salt: 0 }
  /** Whether anything follows `#end`, such as half a frame from a writer that was killed. */
  #hasTornTail = false
  /** The log's size when the broken frame after `trailer` was last found to be harmless. */
  #tolerated: { trailer: Trailer; size: number } | undefined
  #damagedAt: number | undefined
  /** The last frame that nobody can take back, as a writer does whose sync fails. */
  #settledEnd = 0
  #settledTrailer = this.#trailer
  /** Up to where we have synced the log. */
  #syncedEnd = 0
  readonly #buffer = new Uint8Array(BUFFER_BYTES)
  readonly #view = viewOf(this.#buffer)

  constructor(disk: Disk, path: string, readOnly: boolean) {
    this.#disk = disk
    this.path = path
    this.#readOnly = readOnly
  }

  get isFollowed(): boolean {
    return this.#end > 0
  }

  /** Where `readNew` has stopped at a frame that no crash could have broken. */
  get damagedAt(): number | undefined {
    return this.#damagedAt
  }

  get position(): LogPosition {
    return { end: this.#end, trailer: this.#trailer }
  }

  /** How far the log must reach until the next checkpoint, if it has any frames. */
  get settled(): LogPosition | undefined {
    const end = this.#settledEnd
    return end > LOG_HEADER_BYTES ? { end, trailer: this.#settledTrailer } : undefined
  }

  /** Whether the log that we follow still has a name, and ends where we left it. */
  get isAsLeft(): boolean {
    const { nlink, size } = this.#disk.fstatSync(this.#file as number)
    return size === this.#end && !isUnlinked(this.#disk, this.#file as number, nlink, this.path)
  }

  get isDeleted(): boolean {
    const [disk, file] = [this.#disk, this.#file]
    return file !== undefined && isUnlinked(disk, file, disk.fstatSync(file).nlink, this.path)
  }

  /** The bytes where the header belongs, whatever they are. */
  readHeader(): Uint8Array {
    this.#file ??= ifPresent(() => this.#disk.openSync(this.path, this.#readOnly ? 'r' : 'r+'))
    const header = new Uint8Array(LOG_HEADER_BYTES)
    return header.subarray(
      0,
      this.#file === undefined ? 0 : readAt(this.#disk, this.#file, header, 0),
    )
  }

  readAll(): Uint8Array {
    const header = this.readHeader()
    if (header.length < LOG_HEADER_BYTES) return header
    return this.#readRange(0, this.#disk.fstatSync(this.#file as number).size)
  }

  /** Starts to follow the log from `header`, and returns its generation, if that is a whole one. */
  follow(header: Uint8Array): string | undefined {
    const generation = decodeLogHeader(header)
    if (generation === undefined) return undefined
    this.generation = generation
    this.#end = LOG_HEADER_BYTES
    this.#settledEnd = this.#syncedEnd = 0
    this.#trailer = readTrailer(viewOf(header), LOG_HEADER_BYTES - TRAILER_BYTES)
    return generation
  }

  unfollow(): void {
    this.#end = 0
  }

  /**
   * The frames that are new, or `undefined` if this is no longer the log that we followed. The
   * one read starts at our last trailer, so a log that was reset and has grown back is noticed.
   */
  readNew(): Frame[] | undefined {
    const file = this.#file as number
    const start = this.#end - TRAILER_BYTES
    const length = this.#disk.readSync(file, this.#buffer, 0, BUFFER_BYTES, start)
    if (length < TRAILER_BYTES || !endsWith(this.#view, 0, this.#trailer)) return undefined
    this.#hasTornTail = false
    this.#damagedAt = undefined
    if (length === TRAILER_BYTES) return NO_FRAMES

    const frames = this.#advance(this.#buffer.slice(TRAILER_BYTES, length))
    if (length < BUFFER_BYTES && this.#end === start + length) return frames

    const { size } = this.#disk.fstatSync(file)
    for (let more = this.#readOn(size); more.length > 0; more = this.#readOn(size)) {
      for (const frame of more) frames.push(frame)
    }
    this.#hasTornTail = this.#end < size
    if (this.#hasTornTail && this.#isDamaged(size)) this.#damagedAt = this.#end
    // The log may have been reset between the reads, and then we have seen only part of it.
    return this.reaches(this.position) ? frames : undefined
  }

  /** Whether we have followed the log as far as `position`, and it still has that frame. */
  reaches({ end, trailer }: LogPosition): boolean {
    if (end > this.#end) return false
    const bytes = this.#readRange(end - TRAILER_BYTES, end)
    return bytes.length === TRAILER_BYTES && endsWith(viewOf(bytes), 0, trailer)
  }

  /** Reads the frames that we have followed again, and returns where the first broken one starts. */
  findBrokenFrame(): number | undefined {
    const { end } = this.position
    const bytes = this.#readRange(0, end)
    if (decodeLogHeader(bytes) === undefined) return 0
    const first = readTrailer(viewOf(bytes), LOG_HEADER_BYTES - TRAILER_BYTES)
    const reached = decodeFrames(bytes.subarray(LOG_HEADER_BYTES), first).reduce(
      (at, frame) => at + FRAME_OVERHEAD + frame.payload.length,
      LOG_HEADER_BYTES,
    )
    return reached < end ? reached : undefined
  }

  /** Judges the broken frame at `#end`, once for each size of the log. */
  #isDamaged(size: number): boolean {
    const trailer = this.#trailer
    const known = this.#tolerated?.trailer
    const isKnown = known?.checksum === trailer.checksum && known.salt === trailer.salt
    const toleratedSize = isKnown ? this.#tolerated?.size : undefined
    if (size === toleratedSize) return false
    const last = this.#readRange(Math.max(size - TRAILER_BYTES, 0), size)
    const endsWhole =
      last.length === TRAILER_BYTES && readTrailer(viewOf(last), 0).salt === trailer.salt
    const limit = endsWhole ? size : Math.min(size, this.#end + TORN_TAIL_BYTES)
    const breakage = classifyBreakage(this.#readRange(this.#end, limit), this.#end, trailer)
    // After power loss a writer cuts the log at the gap. One that writes on has read it whole.
    if (breakage === 'damage' || (breakage === 'gap' && size > (toleratedSize ?? size))) return true
    this.#tolerated = { trailer, size }
    return false
  }

  #readRange(start: number, end: number): Uint8Array {
    const bytes = new Uint8Array(Math.min(end - start, LONGEST_FRAME))
    return bytes.subarray(0, readAt(this.#disk, this.#file as number, bytes, start))
  }

  /** The next few frames. Half a frame is left unread, since every lookup comes back to it. */
  #readOn(size: number): Frame[] {
    const file = this.#file as number
    const left = Math.min(size - this.#end, LONGEST_FRAME)
    const head = this.#buffer.subarray(0, FRAME_OVERHEAD)
    if (left < head.length || readAt(this.#disk, file, head, this.#end) < head.length) return []
    const needed = frameLength(this.#view, 0)
    if (needed > left) return []
    const length = Math.min(left, Math.max(needed, BUFFER_BYTES))
    return this.#advance(this.#readRange(this.#end, this.#end + length))
  }

  /** Moves past the whole frames at the start of `bytes`. */
  #advance(bytes: Uint8Array): Frame[] {
    const frames = decodeFrames(bytes, this.#trailer)
    for (const frame of frames) {
      this.#settle()
      this.#end += FRAME_OVERHEAD + frame.payload.length
      this.#trailer = frame.trailer
    }
    return frames
  }

  #settle(): void {
    this.#settledEnd = this.#end
    this.#settledTrailer = this.#trailer
  }

  /** Adds a frame. If that fails, the frame is taken back, so that nobody serves it later. */
  append(kind: number, payload: Uint8Array, sync: boolean): void {
    const disk = this.#disk
    const file = this.#file as number
    const length = FRAME_OVERHEAD + payload.length
    const { bytes, view } = scratch.borrow(length)
    const frame = bytes.subarray(0, length)
    const afterSync = sync && kind === RECORD
    const stored = afterSync ? RECORD_AFTER_SYNC : kind
    const trailer = encodeFrame(frame, view, stored, payload, this.#trailer)
    try {
      if (this.#hasTornTail) disk.ftruncateSync(file, this.#end)
      this.#hasTornTail = false
      if (afterSync && this.#syncedEnd !== this.#end) this.sync()
      writeAt(disk, file, [frame], this.#end)
      if (sync) disk.fdatasyncSync(file)
    } catch (error) {
      if (!bestEffort(() => disk.ftruncateSync(file, this.#end))) {
        bestEffort(() => writeAt(disk, file, [new Uint8Array(FRAME_OVERHEAD)], this.#end))
      }
      if (sync) bestEffort(() => disk.fdatasyncSync(file))
      throw error
    }
    this.#end += length
    this.#trailer = trailer
    if (sync) this.#syncedEnd = this.#end
    this.#settle()
  }

  /** Empties the file, which tells everyone who follows it to start again. */
  clear(): void {
    this.#end = 0
    if (this.#file !== undefined) this.#disk.ftruncateSync(this.#file, 0)
  }

  /** Starts an empty log for `generation`. The file must be empty or missing. */
  begin(generation: string): void {
    const disk = this.#disk
    if (this.#file === undefined) {
      this.#file = disk.openSync(this.path, constants.O_RDWR | constants.O_CREAT, OWNER_ONLY)
    }
    const header = encodeLogHeader(generation, (Math.random() * 2 ** 32) | 0)
    writeAt(disk, this.#file, [header], 0)
    this.follow(header)
    this.#hasTornTail = false
  }

  sync(): void {
    if (this.#file !== undefined) this.#disk.fdatasyncSync(this.#file)
    this.#syncedEnd = this.#end
  }

  /** Makes the log's name, and the database's, survive power loss. */
  syncName(): void {
    syncFolder(this.#disk, dirname(this.path))
  }

  close(): void {
    const file = this.#file
    this.#file = undefined
    this.#end = 0
    if (file !== undefined) bestEffort(() => this.#disk.closeSync(file))
  }
}
