import { viewOf } from '../../basics/bytes.js'

/** A commit that is larger than this is rare, and usually skips the log. */
const MOST_BYTES = 2 ** 21

export interface Room {
  readonly bytes: Uint8Array
  readonly view: DataView
}

/** Memory that one write after another reuses, since new memory costs more than filling it. */
export class ScratchBuffer {
  #room: Room | undefined

  /** At least `length` bytes with any contents, which are valid until the next call. */
  borrow(length: number): Room {
    if (this.#room && length <= this.#room.bytes.length) return this.#room
    if (length > MOST_BYTES) return allocate(length)
    this.#room = allocate(Math.min(length * 2, MOST_BYTES))
    return this.#room
  }
}

function allocate(length: number): Room {
  const bytes = new Uint8Array(length)
  return { bytes, view: viewOf(bytes) }
}
