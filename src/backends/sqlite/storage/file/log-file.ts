import { constants } from 'node:fs'
import { dirname } from 'node:path'
import { viewOf } from '../../../../basics/bytes.js'
import {
  bestEffort,
  type Disk,
  ifPresent,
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
  readTrailer,
  TRAILER_BYTES,
  type Trailer,
} from './frames.js'

const NO_FRAMES: Frame[] = []
const BUFFER_BYTES = 64 * 1024
/** More than any commit makes, and as much as one system call reads. */
const LONGEST_FRAME = 2 ** 31 - 1

/** Follows and extends the log beside a database file. */
export class LogFile {
  readonly path: string
  readonly #disk: Disk
  readonly #readOnly: boolean
  #file: number | undefined
  /** The end of the last whole frame; 0 while the log is missing, empty or not the database's. */
  #end = 0
  #trailer: Trailer = { checksum: 0, salt: 0 }
  /** Whether anything follows `#end`, such as half a frame from a writer that was killed. */
  #hasTornTail = false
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

  /** Whether the log that we follow still has a name, and ends where we left it. */
  get isAsLeft(): boolean {
    const { nlink, size } = this.#disk.fstatSync(this.#file as number)
    return nlink > 0 && size === this.#end
  }

  get isDeleted(): boolean {
    return this.#file !== undefined && this.#disk.fstatSync(this.#file).nlink === 0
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

  /** Starts to follow the log from `header`, and returns its generation, if that is a whole one. */
  follow(header: Uint8Array): string | undefined {
    const generation = decodeLogHeader(header)
    if (generation === undefined) return undefined
    this.#end = LOG_HEADER_BYTES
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
    if (length === TRAILER_BYTES) return NO_FRAMES

    const frames = this.#advance(this.#buffer.slice(TRAILER_BYTES, length))
    if (length < BUFFER_BYTES && this.#end === start + length) return frames

    const { size } = this.#disk.fstatSync(file)
    for (let more = this.#readOn(size); more.length > 0; more = this.#readOn(size)) {
      for (const frame of more) frames.push(frame)
    }
    this.#hasTornTail = this.#end < size
    // The log may have been reset between the reads, and then we have seen only part of it.
    return this.#stillEndsAtTrailer() ? frames : undefined
  }

  /** The next few frames. Half a frame is left unread, since every lookup comes back to it. */
  #readOn(size: number): Frame[] {
    const file = this.#file as number
    const left = Math.min(size - this.#end, LONGEST_FRAME)
    const head = this.#buffer.subarray(0, FRAME_OVERHEAD)
    if (left < head.length || readAt(this.#disk, file, head, this.#end) < head.length) return []
    const needed = frameLength(this.#view, 0)
    if (needed > left) return []
    const bytes = new Uint8Array(Math.min(left, Math.max(needed, BUFFER_BYTES)))
    return this.#advance(bytes.subarray(0, readAt(this.#disk, file, bytes, this.#end)))
  }

  /** Moves past the whole frames at the start of `bytes`. */
  #advance(bytes: Uint8Array): Frame[] {
    const frames = decodeFrames(bytes, this.#trailer)
    for (const frame of frames) {
      this.#end += FRAME_OVERHEAD + frame.payload.length
      this.#trailer = frame.trailer
    }
    return frames
  }

  #stillEndsAtTrailer(): boolean {
    const trailer = this.#buffer.subarray(0, TRAILER_BYTES)
    const length = readAt(this.#disk, this.#file as number, trailer, this.#end - TRAILER_BYTES)
    return length === TRAILER_BYTES && endsWith(this.#view, 0, this.#trailer)
  }

  /** Adds a frame. If that fails, the frame is taken back, so that nobody serves it later. */
  append(kind: number, payload: Uint8Array, sync: boolean): void {
    const disk = this.#disk
    const file = this.#file as number
    const length = FRAME_OVERHEAD + payload.length
    const small = length <= BUFFER_BYTES
    const frame = small ? this.#buffer.subarray(0, length) : new Uint8Array(length)
    const view = small ? this.#view : viewOf(frame)
    const trailer = encodeFrame(frame, view, kind, payload, this.#trailer)
    try {
      if (this.#hasTornTail) disk.ftruncateSync(file, this.#end)
      this.#hasTornTail = false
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
