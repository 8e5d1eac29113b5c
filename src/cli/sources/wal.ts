/** SQLite's write-ahead log (https://sqlite.org/fileformat.html#the_write_ahead_log). */
import { readAt, realDisk } from '../../backends/sqlite/storage/file/disk.js'
import { sameBytes, viewOf } from '../../basics/bytes.js'

export const WAL_HEADER_BYTES = 32
const FRAME_HEADER_BYTES = 24
/** Its last bit is set if the checksums take words as big-endian. */
const MAGIC = 0x377f0682

export interface WalIndex {
  /** The bytes of the database after the last commit. */
  readonly size: number
  /** Where in the log a byte of the database is, if the log has its page. */
  locate(offset: number): number | undefined
}

/** Finds the committed pages in an open log. Returns `undefined` if there are none. */
export function indexWal(file: number): WalIndex | undefined {
  const header = new Uint8Array(WAL_HEADER_BYTES)
  readAt(realDisk, file, header, 0)
  const magic = viewOf(header).getUint32(0)
  const pageSize = viewOf(header).getUint32(8)
  if ((magic & ~1) !== MAGIC || pageSize < 512 || pageSize > 65_536 || pageSize % 8)
    return undefined
  const sum = new RunningSum(magic === MAGIC)
  if (!sum.add(header.subarray(0, 24)).matches(header.subarray(24))) return undefined

  const committed = new Map<number, number>()
  const pending = new Map<number, number>()
  const frame = new Uint8Array(FRAME_HEADER_BYTES + pageSize)
  let pages = 0
  for (
    let at = header.length;
    readAt(realDisk, file, frame, at) === frame.length;
    at += frame.length
  ) {
    // Frames with another salt are left from before the log was restarted.
    if (!sameBytes(frame.subarray(8, 16), header.subarray(16, 24))) break
    sum.add(frame.subarray(0, 8)).add(frame.subarray(FRAME_HEADER_BYTES))
    if (!sum.matches(frame.subarray(16))) break
    pending.set(viewOf(frame).getUint32(0), at + FRAME_HEADER_BYTES)
    const pagesAfterCommit = viewOf(frame).getUint32(4)
    if (pagesAfterCommit === 0) continue
    pages = pagesAfterCommit
    for (const [page, start] of pending) committed.set(page, start)
    pending.clear()
  }
  if (pages === 0) return undefined
  return {
    size: pages * pageSize,
    locate(offset): number | undefined {
      const start = committed.get(Math.floor(offset / pageSize) + 1)
      return start && start + (offset % pageSize)
    },
  }
}

/** The checksum that runs through the header and all frames. */
class RunningSum {
  #first = 0
  #second = 0

  constructor(readonly littleEndian: boolean) {}

  add(bytes: Uint8Array): this {
    const view = viewOf(bytes)
    for (let at = 0; at < bytes.length; at += 8) {
      this.#first = (this.#first + view.getInt32(at, this.littleEndian) + this.#second) | 0
      this.#second = (this.#second + view.getInt32(at + 4, this.littleEndian) + this.#first) | 0
    }
    return this
  }

  matches(stored: Uint8Array): boolean {
    return viewOf(stored).getInt32(0) === this.#first && viewOf(stored).getInt32(4) === this.#second
  }
}
