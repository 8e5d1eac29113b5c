import type { Mutation } from './mutation.js'
import { PAGE_SIZE } from './storage/storage.js'

/** A checkpoint is due at any of these, which bounds what an open replays and a process holds. */
const LOG_BYTES = 2 ** 20
const LOG_MUTATIONS = 16_384
/** Changed pages that have overflowed SQLite's cache. */
const SPILLED_PAGES = 512
/** How many times those limits may grow. */
const LARGEST_SCALE = 16
/**
 * With more rewritten pages for each key than this, writes seldom share a page, as when they replace
 * rows all over a large table. A longer log would then cost memory and save nothing.
 */
const MOST_PAGES_PER_KEY = 0.85
/** Roughly what a row and its index entries take besides the key and the value. */
const ROW_OVERHEAD = 100

/**
 * Decides when a checkpoint is due.
 *
 * Scattered writes to a large store each change a different page of an index, so that every
 * checkpoint rewrites much of it. The limits therefore grow with the pages that the last checkpoint
 * wrote beyond its new data, which spreads that cost over more writes. They shrink again as soon
 * as a checkpoint is cheap.
 */
export class CheckpointPolicy {
  readonly #largestScale: number
  #scale = 1
  #mutations = 0
  #tags = 0
  #entryBytes = 0

  /** Only a log that is soon emptied once writes stop `mayGrow`, or opening the store would be slow. */
  constructor(mayGrow: boolean) {
    this.#largestScale = mayGrow ? LARGEST_SCALE : 1
  }

  /** At 1 a checkpoint is due. */
  fullness(logSize: number, spilledPages: number): number {
    const log = Math.max(logSize / LOG_BYTES, this.#mutations / LOG_MUTATIONS)
    return Math.max(log, spilledPages / SPILLED_PAGES) / this.#scale
  }

  /** Whether a commit is large and would fill the log, so that logging it first would be a waste. */
  fillsLog(mutations: readonly Mutation[], logSize: number): boolean {
    const limit = LOG_BYTES * this.#scale
    return entryBytes(mutations) >= Math.max(limit - logSize, limit / 4)
  }

  noteCommit(mutations: readonly Mutation[]): void {
    this.#mutations += mutations.length
    this.#entryBytes += entryBytes(mutations)
    for (const it of mutations) this.#tags += it.type === 'put' ? it.entry.tags.length : 0
  }

  noteCheckpoint(pages: number): void {
    const rewritten = pages - (this.#entryBytes + this.#mutations * ROW_OVERHEAD) / PAGE_SIZE
    const sharePages = rewritten < (this.#mutations + this.#tags) * MOST_PAGES_PER_KEY
    const scale = sharePages ? (rewritten * PAGE_SIZE) / LOG_BYTES : 1
    this.#scale = Math.min(Math.max(scale, 1), this.#largestScale)
    this.noteEmptyLog()
  }

  noteEmptyLog(): void {
    this.#mutations = this.#tags = this.#entryBytes = 0
  }
}

function entryBytes(mutations: readonly Mutation[]): number {
  let bytes = 0
  for (const mutation of mutations) bytes += mutation.type === 'put' ? mutation.entry.size : 0
  return bytes
}
