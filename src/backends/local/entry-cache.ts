import type { Address, Change, StoredEntry } from '../backend.js'

/** The bounds of a local tier. `Infinity` is no limit. */
export interface LocalLimits {
  readonly maxBytes: number
  readonly maxEntries: number
  /** Milliseconds for which a copy is served. */
  readonly ttl: number
}

interface Copy extends Address {
  readonly entry: StoredEntry
  /** By `performance.now()`. */
  readonly expiresAt: number
}

/** A read from the server. Its result is kept only if the entry is not invalidated meanwhile. */
export interface Fill extends Address {
  readonly startedAt: number
}

const idOf = (collection: string, key: string): string => `${collection.length}:${collection}${key}`

/** Callers may change the bytes that they are given. */
function copyOf(entry: StoredEntry): StoredEntry {
  return typeof entry.value === 'string' ? entry : { ...entry, value: new Uint8Array(entry.value) }
}

/** Copies of a server's entries. The least recently used is evicted first. */
export class EntryCache {
  readonly #limits: LocalLimits
  /** In the order of use. */
  readonly #copies = new Map<string, Copy>()
  readonly #fills = new Map<string, Fill>()
  #bytes = 0

  constructor(limits: LocalLimits) {
    this.#limits = limits
  }

  get(collection: string, key: string, now: number): StoredEntry | undefined {
    const id = idOf(collection, key)
    const copy = this.#copies.get(id)
    if (!copy || copy.expiresAt <= now) return undefined
    this.#copies.delete(id)
    this.#copies.set(id, copy)
    return copyOf(copy.entry)
  }

  /** Of several reads of one entry, only the latest is kept. */
  startFill(collection: string, key: string, now: number): Fill {
    const fill = { collection, key, startedAt: now }
    this.#fills.set(idOf(collection, key), fill)
    return fill
  }

  /** Without an entry, the read was a miss or it failed. */
  endFill(fill: Fill, entry?: StoredEntry): void {
    const { collection, key, startedAt } = fill
    const { maxBytes, maxEntries, ttl } = this.#limits
    const id = idOf(collection, key)
    if (this.#fills.get(id) !== fill) return
    this.#remove(id)
    if (!entry || entry.size > maxBytes) return
    this.#copies.set(id, { collection, key, entry: copyOf(entry), expiresAt: startedAt + ttl })
    this.#bytes += entry.size
    for (const oldest of this.#copies.keys()) {
      if (this.#bytes <= maxBytes && this.#copies.size <= maxEntries) break
      this.#remove(oldest)
    }
  }

  delete({ collection, key }: Address): void {
    this.#remove(idOf(collection, key))
  }

  /** Drops every copy that `change` may have made stale. */
  invalidate(change: Change): void {
    if (change.type === 'reset') {
      this.#copies.clear()
      this.#fills.clear()
      this.#bytes = 0
    } else if (change.key !== undefined) {
      this.#remove(idOf(change.collection, change.key))
    } else if (change.type === 'invalidate') {
      const { prefix = '', tag } = change
      const start = idOf(change.collection, prefix)
      for (const id of this.#fills.keys()) if (id.startsWith(start)) this.#fills.delete(id)
      for (const [id, { entry }] of this.#copies) {
        if (id.startsWith(start) && (tag === undefined || entry.tags.includes(tag)))
          this.#remove(id)
      }
    }
  }

  #remove(id: string): void {
    this.#bytes -= this.#copies.get(id)?.entry.size ?? 0
    this.#copies.delete(id)
    this.#fills.delete(id)
  }
}
