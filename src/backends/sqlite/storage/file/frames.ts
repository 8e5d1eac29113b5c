/** The bytes of the log file: a header, then frames whose checksums form a chain. */
import { checksum, viewOf } from '../../../../basics/bytes.js'
import { decodeText, encodeText } from '../../../../basics/text.js'
import { damaged, FORMAT_VERSION, GENERATION_BYTES } from '../header.js'
import { type Image, PAGE_SIZE, type Pages } from '../storage.js'

const MAGIC = `isocache log ${FORMAT_VERSION}\n`
/** A checksum, then a number that is the same throughout one generation. */
export const TRAILER_BYTES = 8
export const LOG_HEADER_BYTES = MAGIC.length + GENERATION_BYTES + TRAILER_BYTES

/** The length of the payload, then its kind. */
const FRAME_HEAD_BYTES = 5
export const FRAME_OVERHEAD = FRAME_HEAD_BYTES + TRAILER_BYTES

export const RECORD = 1
export const UNDO = 2
/** A record that was written when all of the log before it had been synced. */
export const RECORD_AFTER_SYNC = 3

/** How the log ends, which the next frame must follow from. */
export interface Trailer {
  readonly checksum: number
  readonly salt: number
}

export interface Frame {
  readonly kind: number
  readonly payload: Uint8Array
  readonly trailer: Trailer
}

export function readTrailer(view: DataView, at: number): Trailer {
  return { checksum: view.getInt32(at, true), salt: view.getInt32(at + 4, true) }
}

export function endsWith(view: DataView, at: number, trailer: Trailer): boolean {
  return (
    view.getInt32(at, true) === trailer.checksum && view.getInt32(at + 4, true) === trailer.salt
  )
}

function seal(view: DataView, end: number, seed: number, salt: number): Trailer {
  view.setInt32(end, checksum(view, 0, end, seed), true)
  view.setInt32(end + 4, salt, true)
  return readTrailer(view, end)
}

export function encodeLogHeader(generation: string, salt: number): Uint8Array {
  const header = new Uint8Array(LOG_HEADER_BYTES)
  header.set(Array.from(MAGIC + generation, (character) => character.charCodeAt(0)))
  seal(viewOf(header), LOG_HEADER_BYTES - TRAILER_BYTES, salt, salt)
  return header
}

/** The generation that a log belongs to, if `bytes` starts with a whole header. */
export function decodeLogHeader(bytes: Uint8Array): string | undefined {
  if (bytes.length < LOG_HEADER_BYTES) return undefined
  const end = LOG_HEADER_BYTES - TRAILER_BYTES
  const trailer = readTrailer(viewOf(bytes), end)
  const text = String.fromCharCode(...bytes.subarray(0, end))
  const whole = checksum(viewOf(bytes), 0, end, trailer.salt) === trailer.checksum
  return whole && text.startsWith(MAGIC) ? text.slice(MAGIC.length) : undefined
}

/** Fills the start of `into` with a frame. `view` is a view of `into`. */
export function encodeFrame(
  into: Uint8Array,
  view: DataView,
  kind: number,
  payload: Uint8Array,
  previous: Trailer,
): Trailer {
  view.setUint32(0, payload.length, true)
  into[4] = kind
  into.set(payload, FRAME_HEAD_BYTES)
  return seal(view, FRAME_HEAD_BYTES + payload.length, previous.checksum, previous.salt)
}

/** The length that the frame at `at` claims to have. */
export function frameLength(view: DataView, at: number): number {
  return FRAME_OVERHEAD + view.getUint32(at, true)
}

/** The whole frames at the start of `bytes`. A torn or damaged one ends the log. */
export function decodeFrames(bytes: Uint8Array, previous: Trailer): Frame[] {
  const view = viewOf(bytes)
  const frames: Frame[] = []
  let trailer = previous
  for (let at = 0; at + FRAME_OVERHEAD <= bytes.length; ) {
    const end = at + frameLength(view, at) - TRAILER_BYTES
    if (end + TRAILER_BYTES > bytes.length) break
    trailer = { checksum: checksum(view, at, end, trailer.checksum), salt: trailer.salt }
    if (!endsWith(view, end, trailer)) break
    frames.push({
      kind: view.getUint8(at + 4),
      payload: bytes.subarray(at + FRAME_HEAD_BYTES, end),
      trailer,
    })
    at = end + TRAILER_BYTES
  }
  return frames
}

/** What a checkpoint is about to overwrite. */
export interface Undo {
  /** A generation that the file may have once this frame is stored. */
  readonly next: string
  /** The size of the database before the checkpoint. */
  readonly size: number
  readonly pages: Pages
}

const UNDO_HEAD_BYTES = GENERATION_BYTES + 4
/** A page's index, then its bytes. */
const UNDO_PAGE_BYTES = 4 + PAGE_SIZE

export function encodeUndo(next: string, image: Image, indexes: readonly number[]): Uint8Array {
  const payload = new Uint8Array(UNDO_HEAD_BYTES + indexes.length * UNDO_PAGE_BYTES)
  const view = viewOf(payload)
  payload.set(encodeText(next))
  view.setUint32(GENERATION_BYTES, Math.ceil(image.size / PAGE_SIZE), true)
  let at = UNDO_HEAD_BYTES
  for (const index of indexes) {
    view.setUint32(at, index, true)
    image.read(index * PAGE_SIZE, payload.subarray(at + 4, at + UNDO_PAGE_BYTES))
    at += UNDO_PAGE_BYTES
  }
  return payload
}

/** The pages share their bytes with `payload`. */
export function decodeUndo(payload: Uint8Array): Undo {
  if (payload.length % UNDO_PAGE_BYTES !== UNDO_HEAD_BYTES) throw unreadableUndo()
  const view = viewOf(payload)
  const count = view.getUint32(GENERATION_BYTES, true)
  const pages: Pages = new Map()
  for (let at = UNDO_HEAD_BYTES; at < payload.length; at += UNDO_PAGE_BYTES) {
    const index = view.getUint32(at, true)
    if (index >= count) throw unreadableUndo()
    pages.set(index, payload.subarray(at + 4, at + UNDO_PAGE_BYTES))
  }
  if (count === 0) throw unreadableUndo()
  return { next: decodeText(payload.subarray(0, GENERATION_BYTES)), size: count * PAGE_SIZE, pages }
}

const unreadableUndo = (): Error => damaged('the saved pages in its log cannot be read')
