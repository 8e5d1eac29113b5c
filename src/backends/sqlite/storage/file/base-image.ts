import { sameBytes } from '../../../../basics/bytes.js'
import { damaged, readGeneration } from '../header.js'
import { type Image, PAGE_SIZE, type Pages, readFromPages, readPage } from '../storage.js'
import type { DatabaseFile } from './database-file.js'
import { decodeUndo, encodeUndo } from './frames.js'
import { ReadAhead } from './read-ahead.js'

const UNDO_FRAME_PAGES = 1024
/** Two random generations are this close by a chance of less than 1 in 10¹⁴. */
const MOST_DAMAGED_DIGITS = 2

/**
 * The database that the log's records start from: the file, under the pages that an unfinished
 * checkpoint has saved in undo frames.
 */
export class BaseImage implements Image {
  size = 0
  readonly #database: DatabaseFile
  readonly #readAhead: ReadAhead
  #saved: Pages = new Map()
  /** What the unfinished checkpoints may have written into the file. */
  #generations: string[] = []

  constructor(database: DatabaseFile) {
    this.#database = database
    this.#readAhead = new ReadAhead((offset, into) => database.read(offset, into))
  }

  /** Whether a checkpoint is under way, or was cut short. */
  get isCovered(): boolean {
    return this.#generations.length > 0
  }

  /** Goes back to the file alone. */
  reset(): void {
    this.size = this.#database.size
    this.#saved = new Map()
    this.#generations = []
    this.#readAhead.clear()
  }

  absorb(payload: Uint8Array): void {
    const undo = decodeUndo(payload)
    for (const [index, page] of undo.pages) this.#saved.set(index, page)
    this.size = undo.size
    this.#generations.push(undo.next)
  }

  read(offset: number, into: Uint8Array): void {
    if (!readFromPages(this.#saved, offset, into)) this.#readAhead.read(offset, into)
  }

  /** Whether a file whose generation is `found` belongs with a log that began at `first`. */
  accounts(found: string, first: string): boolean {
    const known = [...new Set([first, ...this.#generations])]
    // A write that was cut short, or a read beside it, gives a mixture of two generations' digits.
    const mixes = (a: string, b: string): boolean =>
      [...found].every((digit, at) => digit === a[at] || digit === b[at])
    const resembles = (other: string): boolean =>
      [...found].filter((digit, at) => digit !== other[at]).length <= MOST_DAMAGED_DIGITS
    return known.some((a) => resembles(a) || known.some((b) => mixes(a, b)))
  }

  /** A checkpoint saves whatever it cuts off, so only damage leaves pages that are nowhere. */
  checkLength(): void {
    if (this.size > this.#database.size + PAGE_SIZE * (this.#saved.size + 1)) {
      throw damaged('it is cut short')
    }
  }

  /**
   * The undo frames that must be stored before `pages` go into the file. Only the last names the
   * `next` generation. So if power loss leaves part of a log that was being emptied, that part
   * does not match the file, and is never laid over it.
   */
  *undoFrames(pages: Pages, size: number, next: string): Generator<[Uint8Array, last: boolean]> {
    const replaced = [...pages.keys()].filter((index) => index * PAGE_SIZE < this.size)
    for (let index = size / PAGE_SIZE; index * PAGE_SIZE < this.size; index++) replaced.push(index)
    const unsaved = replaced.filter((index) => !this.#saved.has(index))
    const present = readGeneration(this) as string
    for (let last = false; !last; ) {
      const indexes = unsaved.splice(0, UNDO_FRAME_PAGES)
      last = unsaved.length === 0
      yield [encodeUndo(last ? next : present, this, indexes), last]
    }
  }

  /** Adds to `pages` the saved ones that it does not replace, which undoes earlier checkpoints. */
  addSavedTo(pages: Pages, size: number): void {
    for (const [index, page] of this.#saved) {
      if (!pages.has(index) && index * PAGE_SIZE < size) pages.set(index, page)
    }
  }

  /** Makes the file equal to this image again. Needs the lock. */
  rollBack(): void {
    const database = this.#database
    const changed = [...this.#saved].filter(
      ([at, page]) => !sameBytes(page, readPage(database, at)),
    )
    if (changed.length === 0 && database.size === this.size) return
    database.update(new Map(changed), this.size)
  }
}
