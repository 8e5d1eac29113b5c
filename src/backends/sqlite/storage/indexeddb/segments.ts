/**
 * In IndexedDB, a checkpoint stores the pages that it changed side by side, as segments. Later
 * segments hide the same pages in earlier ones. Few large values are what IndexedDB reads fastest,
 * and a checkpoint still writes little more than it changed.
 */
import { randomId } from '../../../../basics/bytes.js'
import { sleep } from '../../../../basics/time.js'
import { isChromium } from '../../../indexeddb/browsers.js'
import { PAGE_SIZE, type Pages } from '../storage.js'

export interface Segment {
  readonly indexes: number[]
  readonly bytes: ArrayBuffer
}

/** By their keys, oldest first. */
export type Segments = ReadonlyMap<string, Segment>

const MOST_PAGES = 1024
/** A segment with fewer live pages is merged into the next, which keeps their number down. */
const FEWEST_PAGES = 64

/** From this size on, Chromium reads a Blob twice as fast as a buffer. */
const BLOB_BYTES = 256 * 1024

/** Other browsers get buffers, since Safari cannot store a Blob in a private window. */
export function toStored(segment: Segment): object {
  const large = segment.bytes.byteLength >= BLOB_BYTES
  return isChromium() && large ? { ...segment, bytes: new Blob([segment.bytes]) } : segment
}

/** The pauses before a Blob is read again. Chromium fails a read when it is short of memory too. */
const RETRY_DELAYS = [20, 100, 400, 1500]

/** A Blob whose file the browser has lost stays a Blob, which {@link isWhole} rejects. */
export async function fromStored(stored: Segment): Promise<Segment> {
  const bytes: unknown = stored?.bytes
  if (!(bytes instanceof Blob)) return stored
  for (let attempt = 0; ; attempt++) {
    try {
      return { ...stored, bytes: await bytes.arrayBuffer() }
    } catch (error) {
      if (!/^Not(Found|Readable)Error$/.test((error as Error).name)) throw error
      const delay = RETRY_DELAYS[attempt]
      if (delay === undefined) return stored
      await sleep(delay)
    }
  }
}

export function assemble(segments: Segments, size: number): Pages {
  const pages: Pages = new Map()
  for (const segment of segments.values()) {
    for (const [position, index] of segment.indexes.entries()) {
      if (index * PAGE_SIZE >= size) continue
      pages.set(index, new Uint8Array(segment.bytes, position * PAGE_SIZE, PAGE_SIZE))
    }
  }
  return pages
}

export function isWhole(segment: Segment | undefined): boolean {
  const indexes = segment?.indexes
  return Array.isArray(indexes) && segment?.bytes?.byteLength === indexes.length * PAGE_SIZE
}

/**
 * The segments after a checkpoint that turns `pages` into a database of `size` by way of
 * `changed`. One that is less than half live is dropped, so they take at most twice that size.
 */
export function repack(segments: Segments, pages: Pages, changed: Pages, size: number): Segments {
  const kept = new Map<string, Segment>()
  const moving = new Map(changed)
  for (const [key, segment] of segments) {
    const live = segment.indexes.filter(
      (index) =>
        index * PAGE_SIZE < size &&
        !changed.has(index) &&
        pages.get(index)?.buffer === segment.bytes,
    )
    if (live.length >= Math.max(FEWEST_PAGES, segment.indexes.length / 2)) kept.set(key, segment)
    else for (const index of live) moving.set(index, pages.get(index) as Uint8Array)
  }
  for (const rest = [...moving.keys()]; rest.length > 0; ) {
    const indexes = rest.splice(0, MOST_PAGES)
    const bytes = new Uint8Array(indexes.length * PAGE_SIZE)
    for (const [position, index] of indexes.entries()) {
      bytes.set(moving.get(index) as Uint8Array, position * PAGE_SIZE)
    }
    kept.set(`pages-${randomId()}`, { indexes, bytes: bytes.buffer })
  }
  return kept
}
