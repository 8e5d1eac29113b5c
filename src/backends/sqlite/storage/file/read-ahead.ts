import { type Image, PAGE_SIZE } from '../storage.js'

const FEWEST_PAGES = 2
const MOST_PAGES = 32

/**
 * Reads several pages in one call while they are asked for in order, as those of a large value are.
 * The longer the run has been, the further it reads.
 */
export class ReadAhead {
  readonly #read: Image['read']
  #buffer: Uint8Array | undefined
  /** The part of the file that is in the buffer. */
  #start = 0
  #end = 0
  #runStart = 0
  #runEnd = 0

  /** `read` must take any length. */
  constructor(read: Image['read']) {
    this.#read = read
  }

  read(offset: number, into: Uint8Array): void {
    const end = offset + into.length
    if (offset !== this.#runEnd) this.#runStart = offset
    this.#runEnd = end
    if (offset < this.#start || end > this.#end) {
      const pages = Math.min((2 * (offset - this.#runStart)) / PAGE_SIZE, MOST_PAGES)
      if (pages < FEWEST_PAGES) {
        this.#read(offset, into)
        return
      }
      this.#fill(offset, Math.floor(pages) * PAGE_SIZE)
    }
    into.set((this.#buffer as Uint8Array).subarray(offset - this.#start, end - this.#start))
  }

  /** For when the file may have changed. */
  clear(): void {
    this.#end = 0
  }

  #fill(offset: number, length: number): void {
    this.#buffer ??= new Uint8Array(MOST_PAGES * PAGE_SIZE)
    this.clear()
    this.#read(offset, this.#buffer.subarray(0, length))
    this.#start = offset
    this.#end = offset + length
  }
}
