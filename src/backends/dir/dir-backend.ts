import { join } from 'node:path'
import { type Awaitable, after, ignore, rescue } from '../../basics/awaitable.js'
import { show } from '../../basics/errors.js'
import {
  type Address,
  type Backend,
  type BackendOptions,
  type Batch,
  type Capability,
  type Committed,
  type Cursor,
  isLive,
  type Limits,
  type Query,
  type Scan,
  type StoredEntry,
  type Usage,
} from '../backend.js'
import { damaged } from '../envelope.js'
import { liveCollections, liveUsage, select, selectsKey, sortingCursor } from '../selection.js'
import { bestEffort, type Disk, diskError } from '../sqlite/storage/file/disk.js'
import { fencedDisk } from '../sqlite/storage/file/fenced-disk.js'
import { FileLock } from '../sqlite/storage/file/lock.js'
import { EntryFiles, type FileHead, pathOfEntry, toFile } from './entry-files.js'
import { Evictor } from './evictor.js'
import { Journal } from './journal.js'

/** How many files each write that will expire looks at, to remove those that have. */
const SWEEP_STEPS = 3

/** Stores one file per entry. Writers take a lock; a read of one entry needs none. */
export class DirBackend implements Backend {
  readonly name = 'dir'
  readonly capabilities: readonly Capability[] = [
    'storage',
    'listing',
    'purge',
    'atomic',
    'groups',
    'transactions',
    'listingChecks',
    'limits',
  ]
  readonly #files: EntryFiles
  readonly #journal: Journal
  readonly #evictor: Evictor
  readonly #lock: FileLock
  readonly #options: BackendOptions
  /** The calls that wait for the lock. They all run once it is taken. */
  readonly #queue: Array<{ run: () => void; fail: (error: unknown) => void }> = []
  #sweeping: Iterator<string> | undefined

  constructor(disk: Disk, root: string, options: BackendOptions) {
    const fence = (): void => this.#journal.fenceOut()
    this.#lock = new FileLock(disk, join(root, 'lock'), options.timeout, fence)
    const fenced = fencedDisk(disk, this.#lock)
    this.#files = new EntryFiles(fenced, root)
    this.#journal = new Journal(fenced, root, options.durability === 'full', (path) =>
      this.#evictor.invalidate(path),
    )
    this.#evictor = new Evictor(this.#files, this.#lock, (path) => this.#journal.remove(path))
    this.#options = options
  }

  get(collection: string, key: string): Awaitable<StoredEntry | undefined> {
    return this.#reading(() => this.#read({ collection, key }))
  }

  getMany(collection: string, keys: readonly string[]): Awaitable<Array<StoredEntry | undefined>> {
    return this.#locked(() => keys.map((key) => this.#read({ collection, key })))
  }

  scan(scan: Scan): Cursor {
    const { collection } = scan
    if (!scan.whole) {
      const readHeads = (): Awaitable<FileHead[]> => this.#reading(() => this.#heads(collection))
      return sortingCursor(scan, readHeads, (keys) => this.getMany(collection, keys))
    }
    let done = false
    return () => {
      if (done) return undefined
      done = true
      return this.#locked(() =>
        select(scan, this.#heads(collection)).flatMap(({ key }) => {
          const entry = scan.values ? this.#read({ collection, key }) : undefined
          return scan.values && !entry ? [] : [{ key, entry }]
        }),
      )
    }
  }

  commit(batch: Batch): Awaitable<Committed | undefined> {
    const { operations, checks = [], listings = [], guard, now } = batch
    const contents = new Map(
      operations.map((it) => [
        pathOfEntry(it),
        it.type === 'put' ? toFile(it, it.entry) : undefined,
      ]),
    )
    return this.#locked(() => {
      const holds =
        checks.every((check) => check.stamp === (this.#read(check)?.stamp ?? null)) &&
        listings.every(
          (it) => select(it.query, this.#heads(it.query.collection)).length === it.count,
        )
      if (!holds || guard?.() === false) return undefined
      const committed = this.#evictor.commit(batch, () => this.#journal.commit(contents))
      const expiring = operations.filter((it) => it.type === 'put' && it.entry.expiresAt !== null)
      bestEffort(() => this.#sweep(expiring.length * SWEEP_STEPS, now))
      return committed
    })
  }

  purge(query: Query): Awaitable<string[]> {
    return this.#locked(() => this.#remove(select(query, this.#heads(query.collection))))
  }

  expire(query: Query): Awaitable<number> {
    const isDue = (head: FileHead): boolean =>
      !isLive(head, query.now) && selectsKey(query, head.key)
    return this.#locked(() => this.#remove(this.#heads(query.collection).filter(isDue)).length)
  }

  cull(
    collection: string,
    limits: Limits,
    now: number,
  ): Awaitable<Committed & { expired: number }> {
    return this.#locked(() => this.#evictor.cull(collection, limits, now))
  }

  used(collection: string, key: string): void {
    if (!this.#options.readOnly) this.#evictor.used(collection, key)
  }

  flush(): void {
    this.#evictor.flush()
  }

  usage(collection: string, now: number): Awaitable<Usage> {
    return this.#reading(() => liveUsage(this.#heads(collection), now))
  }

  collections(now: number): Awaitable<string[]> {
    return this.#reading(() => liveCollections(this.#heads(undefined), now))
  }

  volume(): Awaitable<number> {
    const files = this.#files
    return this.#reading(() =>
      [...files.paths()].reduce((sum, it) => sum + (files.stat(it)?.size ?? 0), 0),
    )
  }

  check(fix: boolean): Awaitable<string[]> {
    return this.#locked(() =>
      [...this.#files.paths()].sort().flatMap((path) => {
        if (this.#files.read(path) !== 'damaged') return []
        const key = this.#files.readHead(path)?.key
        if (fix) this.#journal.remove(path)
        return [`The file ${path}${key === undefined ? '' : `, of ${show(key)},`} is damaged.`]
      }),
    )
  }

  compact(): Awaitable<void> {
    return this.#locked(() => this.#journal.discard())
  }

  close(): Awaitable<void> {
    this.flush()
    const drained = this.#queue.length > 0 ? rescue(() => this.#locked(ignore), ignore) : undefined
    return after(drained, () => this.#lock.close())
  }

  #read(address: Address): StoredEntry | undefined {
    const path = pathOfEntry(address)
    const found = this.#files.read(path)
    if (found !== 'damaged') return found
    damaged(address.key, this.#options)
    if (this.#options.readOnly) return undefined
    const discard = (): unknown =>
      this.#files.read(path) === 'damaged' && this.#journal.remove(path)
    if (this.#lock.held) discard()
    else if (this.#lock.tryAcquire()) this.#thenRelease(discard)
    return undefined
  }

  #heads(collection: string | undefined): FileHead[] {
    return [...this.#files.paths(collection)].flatMap((path) => this.#files.readHead(path) ?? [])
  }

  #remove(heads: FileHead[]): string[] {
    const contents = new Map(heads.map((head) => [pathOfEntry(head), undefined]))
    this.#journal.commit(contents)
    return heads.map(({ key }) => key)
  }

  #sweep(steps: number, now: number): void {
    for (let step = 0; step < steps; step++) {
      this.#sweeping ??= this.#files.paths()
      const { done, value: path } = this.#sweeping.next()
      if (done) {
        this.#sweeping = undefined
        return
      }
      const head = this.#files.readHead(path)
      if (head && !isLive(head, now)) this.#journal.remove(path)
    }
  }

  #reading<T>(work: () => T): Awaitable<T> {
    return this.#journal.isUnfinished ? this.#locked(work) : this.#onDisk(work)
  }

  /** A read-only store takes no lock, and so may see part of a commit. */
  #locked<T>(work: () => T): Awaitable<T> {
    if (this.#options.readOnly) return this.#onDisk(work)
    const run = (): T =>
      this.#onDisk(() => {
        try {
          this.#journal.finish()
          return work()
        } finally {
          this.#lock.confirm()
        }
      })
    if (this.#queue.length === 0 && this.#onDisk(() => this.#lock.tryAcquire())) {
      return this.#thenRelease(run)
    }
    return new Promise<T>((resolve, fail) => {
      if (this.#queue.push({ run: () => resolve(run()), fail }) === 1) this.#drain()
    })
  }

  async #drain(): Promise<void> {
    try {
      await this.#lock.acquire()
    } catch (error) {
      for (const { fail } of this.#queue.splice(0)) fail(diskError(error, this.#files.root))
      return
    }
    this.#thenRelease(() => {
      for (const { run, fail } of this.#queue) rescue(run, fail)
      this.#queue.length = 0
    })
  }

  #thenRelease<T>(work: () => T): T {
    try {
      return work()
    } finally {
      this.#lock.release()
    }
  }

  #onDisk<T>(work: () => T): T {
    try {
      return work()
    } catch (error) {
      throw diskError(error, this.#files.root)
    }
  }
}
