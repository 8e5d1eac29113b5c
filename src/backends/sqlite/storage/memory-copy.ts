import { dropPagesPast, type News, type Pages, readFromPages } from './storage.js'

/** The half of a storage that keeps the pages and the log in memory. */
export class MemoryCopy {
  size = 0
  logSize = 0
  protected pages: Pages = new Map()
  protected records: Uint8Array[] = []
  /** How many records `poll` has handed out, or -1 when it owes a restart. */
  protected delivered = -1

  read(offset: number, into: Uint8Array): void {
    if (!readFromPages(this.pages, offset, into)) into.fill(0)
  }

  poll(): News | undefined {
    const { delivered, records } = this
    if (delivered === records.length) return undefined
    this.delivered = records.length
    return { restarted: delivered < 0, records: records.slice(Math.max(delivered, 0)) }
  }

  intact(): boolean {
    return true
  }

  rewind(): void {
    this.delivered = -1
  }

  append(record: Uint8Array): void {
    this.delivered = this.records.push(record.slice())
    this.logSize += record.length
  }

  checkpoint(pages: Pages, size: number): void {
    for (const [index, page] of pages) this.pages.set(index, page)
    if (size < this.size) dropPagesPast(this.pages, size)
    this.size = size
    this.records = []
    this.delivered = 0
    this.logSize = 0
  }

  protected forget(): void {
    this.pages = new Map()
    this.records = []
    this.size = 0
    this.logSize = 0
    this.rewind()
  }
}
