import { ignore } from '../../basics/awaitable.js'
import type { StagedFile } from './staged-file.js'
import type { Storage } from './storage/storage.js'
import type { Tables } from './tables.js'

/**
 * How many stores of one location stay connected when another is opened. The garbage collector
 * does not see descriptors or WASM memory, so it may come too late for a loop that opens stores.
 */
const MOST_CONNECTED = 8

export interface OpenDatabase {
  readonly tables: Tables
  readonly file: StagedFile
}

const connected = new Set<ReplicaResources>()
let abandoned: FinalizationRegistry<ReplicaResources> | undefined
let clock = 0

/**
 * What a replica holds outside JavaScript's heap: a connection to SQLite, and its storage's files.
 * Nothing here may refer to the replica or to a listener, or the replica would never be collected.
 */
export class ReplicaResources {
  database: OpenDatabase | undefined
  readonly #storage: Storage
  #usedAt = 0

  /** The resources are closed when `replica` has been collected. */
  constructor(replica: object, storage: Storage) {
    this.#storage = storage
    const others = [...connected].filter((other) => other.#storage.label === storage.label)
    others.sort((a, b) => b.#usedAt - a.#usedAt)
    for (const other of others.slice(MOST_CONNECTED - 1)) other.#suspend()
    if (typeof FinalizationRegistry === 'undefined') return
    abandoned ??= new FinalizationRegistry((resources) => resources.close().catch(ignore))
    abandoned.register(replica, this, this)
  }

  noteUse(): void {
    this.#usedAt = ++clock
  }

  connect(database: OpenDatabase): void {
    this.database = database
    connected.add(this)
  }

  disconnect(): void {
    this.database?.tables.close()
    this.database = undefined
  }

  async close(): Promise<void> {
    abandoned?.unregister(this)
    connected.delete(this)
    this.disconnect()
    await this.#storage.close()
  }

  /** The replica's next call connects again. */
  #suspend(): void {
    connected.delete(this)
    this.disconnect()
    this.#storage.rewind()
    this.#storage.suspend?.()
  }
}
