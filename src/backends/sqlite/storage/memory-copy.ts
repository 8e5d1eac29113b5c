import { type LogDelta, type Pages, type Remains, readFromPages } from './storage.js'

/** A checkpoint, and the log of what came after it. */
export interface Contents {
  readonly pages: Pages
  readonly size: number
  readonly records: readonly Uint8Array[]
  readonly logSize: number
}

/** The reading half of a storage that has its pages and its log in memory. */
export abstract class MemoryCopy {
  protected abstract contents: Contents
  /** How many records `poll` has returned, or -1 when it must report a restart. */
  #delivered = -1
  /** What was last set aside, until the store that replaced it has a record. */
  protected remains: Contents | undefined

  get size(): number {
    return this.contents.size
  }

  get logSize(): number {
    return this.contents.logSize
  }

  read(offset: number, into: Uint8Array): void {
    if (!readFromPages(this.contents.pages, offset, into)) into.fill(0)
  }

  poll(): LogDelta | undefined {
    const delivered = this.#delivered
    const { records } = this.contents
    if (delivered === records.length) return undefined
    this.markDelivered()
    return { restarted: delivered < 0, records: records.slice(Math.max(delivered, 0)) }
  }

  intact(): boolean {
    return true
  }

  rewind(): void {
    this.#delivered = -1
  }

  readSetAside<T>(_name: string, use: (remains: Remains) => T): T | undefined {
    if (!this.remains) return undefined
    const { pages, size, records } = this.remains
    const read = (offset: number, into: Uint8Array): void => {
      if (!readFromPages(pages, offset, into)) into.fill(0)
    }
    return use({ image: { size, read }, records })
  }

  /** `poll` does not return what the caller wrote itself. */
  protected markDelivered(): void {
    this.#delivered = this.contents.records.length
    if (this.#delivered > 0) this.remains = undefined
  }
}
