import type { Awaitable } from '../../../basics/awaitable.js'

export const PAGE_SIZE = 4096

/** The bytes of a database. */
export interface Image {
  /** Zero for a store that does not exist yet. */
  readonly size: number
  /** Fills `into`, which lies within one page, with zeros past the end. */
  read(offset: number, into: Uint8Array): void
}

/** Whole pages by their index, counted from 0. */
export type Pages = Map<number, Uint8Array>

export interface LogDelta {
  /** The image has been replaced: discard all state built on the previous one. */
  readonly restarted: boolean
  /** The records to apply next. */
  readonly records: readonly Uint8Array[]
}

/** What can be read of a damaged store. Any page or record may be bad. */
export interface Remains {
  readonly image: Image
  readonly records: readonly Uint8Array[]
}

/** Keeps a database image and the ordered log of the records committed since its checkpoint. */
export interface Storage extends Image {
  /** Names the store in messages. */
  readonly label: string
  /** The bytes of records in the log. */
  readonly logSize: number
  /** A browser's quota has refused a write. A checkpoint of size 0 erases all, and needs no room. */
  readonly full?: boolean
  /** `clear` should delete stores that were set aside, since a browser's user has no other way. */
  readonly mayHaveSetAside?: boolean
  /** It seems to have been deleted, and taking the lock would put something back in its place. */
  readonly gone?: boolean

  /** What others have done since the last call. The first call reports a restart. */
  poll(): LogDelta | undefined
  /** Whether the pages read since `poll` all belong to its image. If not, `poll` again. */
  intact(): boolean
  /** Makes the next `poll` report a restart. */
  rewind(): void
  /** Reads the records that `poll` has returned again, and describes any damage. */
  checkLog?(): string | undefined
  /** Calls `listener` whenever a `poll` may be worth making, until the result is called. */
  watch(listener: () => void): () => void

  /** Takes the lock if that needs no waiting. */
  tryLock(): boolean
  /** Once this resolves, the caller must write before it awaits anything but {@link keepLock}. */
  lock(): Promise<void>
  /** Blocks the thread until it has the lock, which it may hold already. Browsers cannot. */
  lockSync?(): void
  keepLock(until: Promise<void>): Promise<void>
  /** Throws if the lock has been taken from us, so that what was read under it may be torn. */
  confirmLock?(): void
  /** Resolves when what was written under the lock is stored. */
  unlock(): Awaitable<void>

  /** Needs the lock, and a `poll` under it. `record` is valid only during the call. */
  append(record: Uint8Array): void
  /** Replaces pages and empties the log, atomically. Needs the lock, and a `poll` under it. */
  checkpoint(pages: Pages, size: number): void
  /** Moves a damaged store aside and continues empty. Returns where it is. */
  setAside(): string
  /** Reads a store by the name that {@link setAside} returned, if it still exists. */
  readSetAside<T>(name: string, use: (remains: Remains) => T): T | undefined
  /** Deletes the stores that were set aside. Needs the lock. */
  deleteSetAside?(): void
  /**
   * Calls `action` under the lock once this has not been called for a while, or as the process
   * exits. Only a storage that other tools can read has it.
   */
  whenIdle?(action: () => void): void
  /** Closes what the next `poll` can open again. */
  suspend?(): void
  close(): Awaitable<void>
}

/** Copies from the page that holds `offset`, if `pages` has it. */
export function readFromPages(pages: Pages, offset: number, into: Uint8Array): boolean {
  const page = pages.get(Math.floor(offset / PAGE_SIZE))
  const start = offset % PAGE_SIZE
  if (page) into.set(into.length === PAGE_SIZE ? page : page.subarray(start, start + into.length))
  return page !== undefined
}

export function dropPagesPast(pages: Map<number, unknown>, size: number): void {
  for (const index of pages.keys()) if (index * PAGE_SIZE >= size) pages.delete(index)
}

export function imageOf(bytes: Uint8Array): Image {
  return {
    size: bytes.length,
    read: (offset, into) => into.fill(0).set(bytes.subarray(offset, offset + into.length)),
  }
}

export function readPage(image: Image, index: number): Uint8Array {
  const page = new Uint8Array(PAGE_SIZE)
  image.read(index * PAGE_SIZE, page)
  return page
}
