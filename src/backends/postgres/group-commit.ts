import type { Batch } from '../backend.js'

/** While one transaction commits, the server can work on the next. */
const MAX_RUNNING = 2
const MAX_GROUP = 128
const MAX_ENTRY_BYTES = 16 * 1024

interface Waiting {
  readonly batch: Batch
  readonly settle: (stored: Promise<unknown>) => void
}

/** Whether a batch is one small put that nothing can refuse. */
export function isPlainPut(batch: Batch): boolean {
  const { operations, checks, listings, invalidations, guard } = batch
  const [only] = operations
  if (operations.length > 1 || only?.type !== 'put') return false
  const hasMore = checks?.length || listings?.length || invalidations?.length || guard
  return !hasMore && !only.limits && only.entry.size <= MAX_ENTRY_BYTES
}

/**
 * Lets concurrent plain puts share a transaction. The server commits transactions that notify one
 * at a time, and waits for its disk for each.
 */
export class GroupCommit {
  readonly #commit: (batch: Batch) => Promise<unknown>
  readonly #waiting: Waiting[] = []
  #running = 0

  constructor(commit: (batch: Batch) => Promise<unknown>) {
    this.#commit = commit
  }

  add(batch: Batch): Promise<unknown> {
    return new Promise((settle) => {
      this.#waiting.push({ batch, settle })
      this.#startNext()
    })
  }

  #startNext(): void {
    if (this.#running === MAX_RUNNING) return
    const group = this.#waiting.splice(0, MAX_GROUP)
    if (!group[0]) return
    this.#running++
    const operations = group.flatMap(({ batch }) => batch.operations)
    const stored = this.#commit({ operations, now: group[0].batch.now }).finally(() => {
      this.#running--
      this.#startNext()
    })
    for (const { settle } of group) settle(stored)
  }
}
