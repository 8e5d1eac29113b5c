/** The inspector's interface to a store. Except for snapshots it is JSON, so it works over HTTP. */
import type { Address, EntryHead, Usage } from '../backends/backend.js'

export interface CollectionSummary {
  readonly name: string
  /** `null` on a backend that cannot list its keys. */
  readonly usage: Usage | null
  /** False in a `readOnly` store, and for the collections that hold a structure or a lock. */
  readonly writable: boolean
}

export interface Reads {
  readonly hit: number
  readonly miss: number
}

export interface Overview {
  readonly backend: string
  readonly readOnly: boolean
  readonly can: Readonly<Record<'listing' | 'purge' | 'snapshot', boolean>>
  /** The time by the store's clock. */
  readonly now: number
  /** Increases with every change; `null` on a backend that does not report them. */
  readonly revision: number | null
  /** The store's own collection comes first, even while it is empty. */
  readonly collections: readonly CollectionSummary[]
  /** `null` when the reads that matter are another process's. */
  readonly reads: Reads | null
}

export interface PageRequest {
  readonly collection: string
  /** Text that the key contains, ignoring case. Without listing, the whole key. */
  readonly search: string
  readonly tag?: string | undefined
  /** Counted from 0. A page past the end returns the last page. */
  readonly page: number
}

export interface Described extends EntryHead {
  /** When a response or a memoized result goes stale, if it is kept for longer than that. */
  readonly freshUntil: number | null
}

export interface Listed extends Described {
  /** As stored, so with the prefix and version of the store that wrote it. */
  readonly key: string
  /** The value on one line; `null` if it is too large to load for that. */
  readonly preview: string | null
}

export interface Page {
  readonly rows: readonly Listed[]
  readonly page: number
  /** The entries on all pages. */
  readonly total: number
}

export interface Viewed extends Described {
  readonly text: string
  /** What memoize or the HTTP cache keeps beside the value. */
  readonly meta: string | null
  /** Why `text` is not simply the whole value. */
  readonly note: string | null
}

export interface Source {
  overview(): Promise<Overview>
  list(request: PageRequest): Promise<Page>
  /** `null` if the entry no longer exists. */
  view(address: Address): Promise<Viewed | null>
  delete(address: Address): Promise<void>
  /** Returns the number of entries removed. */
  evict(request: { collection: string; tag: string }): Promise<number>
  snapshot(): Promise<Uint8Array>
}

export const PAGE_ROWS = 25

export function lastPage(total: number): number {
  return Math.max(0, Math.ceil(total / PAGE_ROWS) - 1)
}
