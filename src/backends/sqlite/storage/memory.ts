import { ignore } from '../../../basics/awaitable.js'
import { MemoryCopy } from './memory-copy.js'
import type { Storage } from './storage.js'

/** A store that nobody else can reach, so its lock is always free. */
export class MemoryStorage extends MemoryCopy implements Storage {
  readonly label = 'The store in memory'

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

  setAside(): string {
    this.forget()
    return 'nothing, being in memory'
  }

  close(): void {
    this.forget()
  }
}
