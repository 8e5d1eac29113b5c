import { sameBytes } from '../../basics/bytes.js'
import type { VirtualFile } from './engine/vfs.js'
import { changeCounter, HEADER_BYTES } from './storage/header.js'
import {
  dropPagesPast,
  type Image,
  imageOf,
  PAGE_SIZE,
  type Pages,
  readFromPages,
  readPage,
} from './storage/storage.js'

/** What SQLite takes for the database file: an image, under the pages it has written since. */
export class StagedFile implements VirtualFile {
  size: number
  readonly #image: Image
  #pages: Pages = new Map()
  /** The first page, as SQLite last read or wrote it. */
  #first: Uint8Array | undefined

  constructor(image: Image) {
    this.#image = image
    this.size = image.size
  }

  get writtenPages(): number {
    return this.#pages.size
  }

  read(offset: number, into: Uint8Array): void {
    if (offset >= this.size) into.fill(0)
    else if (!readFromPages(this.#pages, offset, into)) this.#image.read(offset, into)
    // Bytes 18 and 19 are 2 once an outside tool has switched the file to WAL, which we never use.
    if (offset === 0 && into[18] === 2) into.fill(1, 18, 20)
    if (offset === 0 && into.length === PAGE_SIZE) this.#first = into.slice()
  }

  write(offset: number, bytes: Uint8Array): void {
    const page = this.#pages.get(offset / PAGE_SIZE)
    if (page) page.set(bytes)
    else this.#pages.set(offset / PAGE_SIZE, bytes.slice())
    this.size = Math.max(this.size, offset + bytes.length)
    if (offset === 0) this.#first = bytes.slice()
  }

  truncate(size: number): void {
    dropPagesPast(this.#pages, size)
    this.size = size
  }

  /**
   * Whether the image is a later version of the same database, as SQLite would see it. At its next
   * transaction SQLite then empties its cache, and keeps its schema and prepared statements.
   */
  get isSuperseded(): boolean {
    if (!this.#first || this.#image.size === 0) return false
    const now = readPage(this.#image, 0)
    return (
      changeCounter(imageOf(now)) !== changeCounter(imageOf(this.#first)) &&
      sameBytes(now.subarray(HEADER_BYTES), this.#first.subarray(HEADER_BYTES))
    )
  }

  /** Goes back to the image alone, as it is now. SQLite must have no transaction open. */
  reset(): void {
    this.#pages = new Map()
    this.size = this.#image.size
  }

  /** Hands over the written pages, which the image must have before the next read. */
  takePages(): Pages {
    const pages = this.#pages
    this.#pages = new Map()
    return pages
  }
}
