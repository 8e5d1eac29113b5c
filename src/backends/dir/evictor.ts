import { type Address, type Batch, type Committed, isLive, type Limits } from '../backend.js'
import {
  collectionFull,
  exceeds,
  lastOperations,
  limitsBefore,
  limitsOf,
  PendingReads,
} from '../eviction.js'
import type { FileLock } from '../sqlite/storage/file/lock.js'
import { CollectionIndex, type IndexedEntry } from './collection-index.js'
import { type EntryFiles, folderOf, pathOfEntry } from './entry-files.js'

const MOST_READS = 20_000
/** Milliseconds between two uses that the clock cannot tell apart. */
const TICK = 0.01

type Culled = Committed & { expired: number }

/**
 * Keeps the collections of a `dir:` store within their limits. An entry's last use is its file's
 * modification time, which all processes share. Counts of reads are kept in this process.
 */
export class Evictor {
  readonly #files: EntryFiles
  readonly #lock: FileLock
  readonly #remove: (path: string) => void
  /** By the collection's folder. */
  readonly #indexes = new Map<string, CollectionIndex>()
  readonly #reads = new PendingReads(MOST_READS)
  #lastUse = 0

  constructor(files: EntryFiles, lock: FileLock, remove: (path: string) => void) {
    this.#files = files
    this.#lock = lock
    this.#remove = remove
  }

  /** Notes that the file of an entry is about to change. */
  invalidate(path: string): void {
    this.#indexes.get(path.slice(0, path.indexOf('/')))?.invalidate(path)
  }

  used(collection: string, key: string): void {
    this.#reads.add(collection, key)
  }

  /** Records the reads so far for other processes. Only this method needs no lock. */
  flush(): void {
    for (const [collection, keys] of this.#reads.take()) {
      const index = this.#indexes.get(folderOf(collection))
      for (const [key, hits] of keys) {
        const path = pathOfEntry({ collection, key })
        const [entry, usedAt] = [index?.get(path), this.#touch(path)]
        // A little later than the file's time, which is rounded and must not pass for another read.
        if (entry) Object.assign(entry, { usedAt: usedAt + TICK / 2, hits: entry.hits + hits })
      }
    }
  }

  /** Calls `write` to store `batch`, and evicts for it. Throws `QUOTA` first if it may not evict. */
  commit(batch: Batch, write: () => void): Committed {
    const limited = [...(limitsOf(batch) ?? [])].map(([collection, limits]) => {
      const operations = [...lastOperations(batch, collection).values()]
      const written = new Set(operations.map(pathOfEntry))
      const index = this.#index(collection)
      if (limits.eviction === 'none') {
        const replaced = [...written].map((path) => index.get(path))
        const room = limitsBefore(limits, operations, replaced)
        this.cull(collection, room, batch.now, written)
        if (exceeds(index, room)) throw collectionFull(collection, limits)
      }
      return { collection, limits, written }
    })
    this.flush()
    write()
    const evicted = limited.flatMap(({ collection, limits, written }) => {
      for (const path of written) this.#touch(path)
      return this.cull(collection, limits, batch.now, written).evicted
    })
    return { evicted }
  }

  /** Removes as few as possible: expired entries, then by rank, and last those just `written`. */
  cull(collection: string, limits: Limits, now: number, written = new Set<string>()): Culled {
    const index = this.#index(collection)
    const evicted: Address[] = []
    let expired = 0
    if (!exceeds(index, limits)) return { evicted, expired }
    this.flush()
    for (const entry of victims(index, limits, now, written)) {
      this.#remove(entry.path)
      index.refresh(this.#lock.tenure)
      if (isLive(entry, now)) evicted.push({ collection, key: entry.key })
      else expired++
      if (!exceeds(index, limits)) break
    }
    return { evicted, expired }
  }

  #index(collection: string): CollectionIndex {
    const folder = folderOf(collection)
    const index = this.#indexes.get(folder) ?? new CollectionIndex(this.#files, collection)
    this.#indexes.set(folder, index)
    index.refresh(this.#lock.tenure)
    return index
  }

  /** The file system's own times are too coarse to put writes in order. */
  #touch(path: string): number {
    this.#lastUse = Math.max(Date.now(), this.#lastUse + TICK)
    this.#files.setTime(path, this.#lastUse)
    return this.#lastUse
  }
}

/** The entries in eviction order. The caller removes each before it asks for the next. */
function* victims(
  index: CollectionIndex,
  { eviction }: Limits,
  now: number,
  written: ReadonlySet<string>,
): Generator<IndexedEntry> {
  const isOld = (entry: IndexedEntry): boolean => !written.has(entry.path)
  yield* index.values().filter((entry) => !isLive(entry, now) && isOld(entry))
  if (eviction === 'none') return
  const ranked = (): IndexedEntry[] =>
    index.values().sort((a, b) => (eviction === 'lfu' && a.hits - b.hits) || a.usedAt - b.usedAt)
  for (const entry of ranked()) if (isOld(entry) && !index.wasReadElsewhere(entry)) yield entry
  yield* ranked().filter(isOld)
  yield* ranked()
}
