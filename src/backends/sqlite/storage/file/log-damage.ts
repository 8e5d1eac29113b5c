/**
 * Reads past a broken frame, and tells damage from what a crash leaves.
 *
 * A killed writer leaves part of a frame at the end. Power loss can also leave zeros or old data in
 * place of any write that was not synced, with later writes intact. It cannot touch what was
 * synced, and it does not change a lone byte.
 */
import { Buffer } from 'node:buffer'
import { checksum, viewOf } from '../../../../basics/bytes.js'
import { type Correction, findCorrection, wordCorrection } from './error-correction.js'
import {
  decodeFrames,
  decodeLogHeader,
  encodeLogHeader,
  FRAME_OVERHEAD,
  type Frame,
  frameLength,
  LOG_HEADER_BYTES,
  RECORD_AFTER_SYNC,
  readTrailer,
  TRAILER_BYTES,
  type Trailer,
} from './frames.js'

const SECTOR_BYTES = 512
const SALT_BYTES = 4

/** `torn`: nothing whole follows. `gap`: whole frames follow, but power loss explains that. */
export type Breakage = 'torn' | 'gap' | 'damage'

/** Classifies `bytes`, which start with a broken frame at `position` in the log. */
export function classifyBreakage(bytes: Uint8Array, position: number, previous: Trailer): Breakage {
  const corrected = correctFrame(bytes, previous)
  const later = recoverFrames(bytes, previous).slice(corrected ? 1 : 0)
  if (later.length === 0) return 'torn'
  if (later.some(followsSync)) return 'damage'
  if (!corrected) return 'gap'
  const frame = bytes.subarray(0, FRAME_OVERHEAD + corrected.payload.length)
  return hasBlankSector(frame, position) ? 'gap' : 'damage'
}

/** Whether a sector's share of a frame is all zeros. Losing that may change only a single byte. */
function hasBlankSector(frame: Uint8Array, position: number): boolean {
  for (let start = -(position % SECTOR_BYTES); start < frame.length; start += SECTOR_BYTES) {
    if (isBlank(frame.subarray(Math.max(start, 0), start + SECTOR_BYTES))) return true
  }
  return false
}

/** Whether a log without a valid header has lost it to damage. */
export function hasDamagedHeader(log: Uint8Array, generation: string): boolean {
  const frames = log.subarray(LOG_HEADER_BYTES)
  const isOurs = decodeFrames(frames, rebuildTrailer(log, generation)).length > 0
  if (isOurs && !isBlank(log.subarray(0, LOG_HEADER_BYTES))) return true
  return recoverLog(log, generation).some(followsSync)
}

/** Every frame of a log that is whole or can be corrected. `generation` is the database's. */
export function recoverLog(log: Uint8Array, generation: string | undefined): Frame[] {
  if (log.length < LOG_HEADER_BYTES + FRAME_OVERHEAD) return []
  const view = viewOf(log)
  const frames = log.subarray(LOG_HEADER_BYTES)
  const stored = readTrailer(view, LOG_HEADER_BYTES - TRAILER_BYTES)
  if (decodeLogHeader(log) !== undefined) return recoverFrames(frames, stored)
  const rebuilt = rebuildTrailer(log, generation ?? '')
  const start = [rebuilt, stored].find((trailer) => decodeFrames(frames, trailer).length > 0)
  // Failing both, the last frame has the salt by which the others can be found.
  return recoverFrames(frames, start ?? readTrailer(view, log.length - TRAILER_BYTES))
}

/** The trailer of the header that has `generation` and the first frame's salt. */
function rebuildTrailer(log: Uint8Array, generation: string): Trailer {
  const view = viewOf(log)
  const end = Math.min(LOG_HEADER_BYTES + frameLength(view, LOG_HEADER_BYTES), log.length)
  const header = encodeLogHeader(generation, readTrailer(view, end - TRAILER_BYTES).salt)
  return readTrailer(viewOf(header), LOG_HEADER_BYTES - TRAILER_BYTES)
}

function recoverFrames(bytes: Uint8Array, previous: Trailer): Frame[] {
  const frames: Frame[] = []
  let trailer = previous
  for (let at = 0; at + FRAME_OVERHEAD <= bytes.length; ) {
    const rest = bytes.subarray(at)
    const run = decodeFrames(rest, trailer)
    const corrected = run.length === 0 && correctFrame(rest, trailer)
    if (corrected) run.push(corrected)
    for (const frame of run) {
      frames.push(frame)
      at += FRAME_OVERHEAD + frame.payload.length
      trailer = frame.trailer
    }
    if (run.length > 0) continue
    const skipped = endOfTrailer(rest, previous.salt)
    if (skipped === undefined) break
    at += skipped
    trailer = readTrailer(viewOf(bytes), at - TRAILER_BYTES)
  }
  return frames
}

/** The frame at the start of `bytes`, if it has one wrong byte. */
function correctFrame(bytes: Uint8Array, previous: Trailer): Frame | undefined {
  if (bytes.length < FRAME_OVERHEAD) return undefined
  for (const length of new Set([
    frameLength(viewOf(bytes), 0),
    endOfTrailer(bytes, previous.salt),
  ])) {
    if (length === undefined || length < FRAME_OVERHEAD || length > bytes.length) continue
    const correction = correctionFor(bytes.subarray(0, length), previous)
    if (!correction) continue
    const { offset, mask } = correction
    const copy = Uint8Array.from(bytes.subarray(0, length))
    copy[offset] = (copy[offset] as number) ^ mask
    const [frame] = decodeFrames(copy, previous)
    if (frame) return frame
  }
  return undefined
}

/** Looks for the wrong byte in the length, the salt, the checksum, and then the rest. */
function correctionFor(frame: Uint8Array, previous: Trailer): Correction | undefined {
  const view = viewOf(frame)
  const end = frame.length - TRAILER_BYTES
  const stored = readTrailer(view, end)
  if (frameLength(view, 0) !== frame.length) {
    return wordCorrection(0, view.getInt32(0, true), frame.length - FRAME_OVERHEAD)
  }
  if (stored.salt !== previous.salt) {
    return wordCorrection(frame.length - SALT_BYTES, stored.salt, previous.salt)
  }
  return (
    wordCorrection(end, stored.checksum, checksum(view, 0, end, previous.checksum)) ??
    findCorrection(frame.subarray(0, end), previous.checksum, stored.checksum)
  )
}

/** The end of the first trailer in `bytes`, which is known by its salt. */
function endOfTrailer(bytes: Uint8Array, salt: number): number | undefined {
  const pattern = Buffer.alloc(SALT_BYTES)
  pattern.writeInt32LE(salt)
  const at = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).indexOf(
    pattern,
    TRAILER_BYTES - SALT_BYTES,
  )
  return at < 0 ? undefined : at + SALT_BYTES
}

const followsSync = (frame: Frame): boolean => frame.kind === RECORD_AFTER_SYNC
const isBlank = (bytes: Uint8Array): boolean => bytes.every((byte) => byte === 0)
