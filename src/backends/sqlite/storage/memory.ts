import { ignore } from '../../../basics/awaitable.js'
import { MemoryCopy } from './memory-copy.js'
import { dropPagesPast, type Pages, type Storage } from './storage.js'

function withEmptyLog(pages: Pages, size: number) {
  return { pages, size, records: [] as Uint8Array[], logSize: 0 }
}

/** A store that nobody else can reach, so its lock is always free. */
export class MemoryStorage extends MemoryCopy implements Storage {
  readonly label = 'The store in memory'
  protected contents = withEmptyLog(new Map(), 0)

  watch(): () => void {
    return ignore
  }

  tryLock(): boolean {
    return true
  }

  async lock(): Promise<void> {}

  lockSync(): void {}

  keepLock(until: Promise<void>): Promise<void> {
    return until
  }

  unlock(): void {}

  append(record: Uint8Array): void {
    this.contents.records.push(record.slice())
    this.contents.logSize += record.length
    this.markDelivered()
  }

  checkpoint(changed: Pages, size: number): void {
    const { pages } = this.contents
    for (const [index, page] of changed) pages.set(index, page)
    if (size < this.size) dropPagesPast(pages, size)
    this.contents = withEmptyLog(pages, size)
    this.markDelivered()
  }

  setAside(): string {
    this.close()
    return 'nothing, being in memory'
  }

  close(): void {
    this.contents = withEmptyLog(new Map(), 0)
    this.rewind()
  }
}
