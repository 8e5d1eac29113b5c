/** Answers queries for a backend that keeps its keys in no order. */
import { type Awaitable, after } from '../basics/awaitable.js'
import { compareText } from '../basics/text.js'
import {
  type Address,
  type Cursor,
  type EntryHead,
  isLive,
  type Query,
  type Row,
  type Scan,
  type StoredEntry,
  type Usage,
} from './backend.js'

const PAGE_ROWS = 256
const PAGE_BYTES = 4 * 2 ** 20

export type KeyedHead = EntryHead & { readonly key: string }

export function selectsKey({ prefix, match }: Query, key: string): boolean {
  return key.startsWith(prefix) && (match?.(key) ?? true)
}

export function selects(query: Query, key: string, head: EntryHead): boolean {
  const tagged = query.tag === undefined || head.tags.includes(query.tag)
  return tagged && isLive(head, query.now) && selectsKey(query, key)
}

/** What `query` selects from all the heads of its collection, in its order and within its limit. */
export function select<T extends KeyedHead>(query: Query, heads: readonly T[]): T[] {
  return heads
    .filter((head) => selects(query, head.key, head))
    .sort((a, b) => compareText(a.key, b.key) * (query.reverse ? -1 : 1))
    .slice(0, query.limit)
}

export function liveUsage(heads: readonly EntryHead[], now: number): Usage {
  const live = heads.filter((head) => isLive(head, now))
  return { entries: live.length, bytes: live.reduce((sum, { size }) => sum + size, 0) }
}

export function liveCollections(heads: ReadonlyArray<EntryHead & Address>, now: number): string[] {
  const live = heads.filter((head) => isLive(head, now))
  return [...new Set(live.map(({ collection }) => collection))].sort(compareText)
}

/** Holds every selected key in memory, and a page of values at a time. */
export function sortingCursor(
  scan: Scan,
  readHeads: () => Awaitable<readonly KeyedHead[]>,
  readEntries: (keys: string[]) => Awaitable<Array<StoredEntry | undefined>>,
): Cursor {
  let selected: KeyedHead[] | undefined
  let at = 0

  const readPage = (heads: KeyedHead[]): Awaitable<Row[] | undefined> => {
    selected = heads
    const keys: string[] = []
    for (let bytes = 0; at < heads.length && keys.length < PAGE_ROWS && bytes < PAGE_BYTES; ) {
      const { key, size } = heads[at++] as KeyedHead
      keys.push(key)
      bytes += size
    }
    if (keys.length === 0) return undefined
    if (!scan.values) return keys.map((key) => ({ key }))
    return after(readEntries(keys), (entries) =>
      keys.flatMap((key, index) => {
        const entry = entries[index]
        return entry && selects(scan, key, entry) ? [{ key, entry }] : []
      }),
    )
  }

  return () => after(selected ?? after(readHeads(), (heads) => select(scan, heads)), readPage)
}
