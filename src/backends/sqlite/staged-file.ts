import type { VirtualFile } from './engine/vfs.js'
import {
  dropPagesPast,
  type Image,
  PAGE_SIZE,
  type Pages,
  readFromPages,
} from './storage/storage.js'

/** What SQLite takes for the database file: an image, under the pages it has written since. */
export class StagedFile implements VirtualFile {
  size: number
  readonly #image: Image
  #pages: Pages = new Map()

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
  }

  write(offset: number, bytes: Uint8Array): void {
    const page = this.#pages.get(offset / PAGE_SIZE)
    if (page) page.set(bytes)
    else this.#pages.set(offset / PAGE_SIZE, bytes.slice())
    this.size = Math.max(this.size, offset + bytes.length)
  }

  truncate(size: number): void {
    dropPagesPast(this.#pages, size)
    this.size = size
  }

  /** Hands over the written pages, which the image must have before the next read. */
  takePages(): Pages {
    const pages = this.#pages
    this.#pages = new Map()
    return pages
  }
}
