/** Work on a store as a whole: compacting and snapshots. */
import { ignore } from '../../basics/awaitable.js'
import { firstNumber } from './engine/statement.js'
import type { Planner } from './planner.js'
import type { Replica } from './replica.js'
import { openSnapshot, takeSnapshot, VACUUM_LIMIT } from './snapshot.js'
import { PAGE_SIZE } from './storage/storage.js'
import type { Writer } from './writer.js'

/** Pages freed under one hold of the lock. */
const COMPACT_STEP = 8192

export class Maintenance {
  readonly #replica: Replica
  readonly #writer: Writer
  readonly #readOnly: boolean

  constructor(replica: Replica, writer: Writer, readOnly: boolean) {
    this.#replica = replica
    this.#writer = writer
    this.#readOnly = readOnly
  }

  async deleteSetAside(): Promise<void> {
    const { storage } = this.#replica
    await this.#writer.submit({ exclusive: true, plan: () => storage.deleteSetAside?.() })
  }

  async compact(): Promise<void> {
    // First, and on its own, since the rest needs space.
    await this.deleteSetAside()
    for (let more = true; more; ) {
      more = await this.#exclusive(({ tables: { db } }) => {
        db.exec(`DELETE FROM history; PRAGMA incremental_vacuum(${COMPACT_STEP})`)
        return db.sql('PRAGMA freelist_count').first(firstNumber) !== 0
      })
    }
    // That freed whole pages. This packs those that are part empty.
    await this.#exclusive(({ tables }) => {
      tables.save()
      if (this.#replica.storage.size <= VACUUM_LIMIT) tables.db.exec('COMMIT; VACUUM; BEGIN')
    })
  }

  async snapshot(): Promise<Uint8Array> {
    const replica = this.#replica
    await this.#writer.flush()
    replica.refresh()
    // The replica is about to be discarded, and a damaged log could not rebuild it.
    if (!this.#readOnly && replica.checkLog() !== undefined) await this.#exclusive(ignore)
    try {
      return replica.read((tables) => takeSnapshot(tables, replica.file), this.#writer.queue)
    } finally {
      replica.discard()
    }
  }

  async restore(bytes: Uint8Array): Promise<void> {
    const replica = this.#replica
    const pages = openSnapshot(replica.engine, bytes)
    await this.#writer.submit({
      exclusive: true,
      plan(): void {
        replica.storage.checkpoint(pages, pages.size * PAGE_SIZE)
        replica.discard()
      },
    })
    replica.refresh()
  }

  /** Does `work` under the lock, and stores it with a checkpoint. */
  async #exclusive<T>(work: (planner: Planner) => T): Promise<T> {
    return this.#writer.submit({
      exclusive: true,
      plan(planner): T {
        planner.needsCheckpoint = true
        return work(planner)
      },
    })
  }
}
