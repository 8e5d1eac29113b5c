/** The optional methods of a backend, or slower equivalents where it has none. */
import { type Awaitable, after, all, repeat } from '../basics/awaitable.js'
import type { Backend, EntryHead, Query, Row, Scan, StoredEntry, Usage } from './backend.js'
import { selectsAll } from './backend.js'

export function readHead(
  backend: Backend,
  collection: string,
  key: string,
): Awaitable<EntryHead | undefined> {
  return backend.head ? backend.head(collection, key) : backend.get(collection, key)
}

export function readMany(
  backend: Backend,
  collection: string,
  keys: readonly string[],
): Awaitable<Array<StoredEntry | undefined>> {
  if (backend.getMany) return backend.getMany(collection, keys)
  return all(keys.map((key) => backend.get(collection, key)))
}

export function eachPage(
  backend: Backend,
  scan: Scan,
  visit: (rows: Row[]) => Awaitable<unknown>,
): Awaitable<void> {
  const next = backend.scan(scan)
  return repeat(() => after(next(), (rows) => (rows ? after(visit(rows), () => true) : false)))
}

export function readRows(backend: Backend, scan: Scan): Awaitable<Row[]> {
  const pages: Row[][] = []
  const reading = eachPage(backend, { ...scan, whole: true }, (rows) => pages.push(rows))
  return after(reading, () => pages.flat())
}

/**
 * `query`, narrowed to exactly the keys that its `limit` selects. A partitioned backend needs this,
 * since which keys come first is known only across all partitions.
 */
export function pinLimit(backend: Backend, query: Query): Awaitable<Query> {
  if (query.limit === undefined) return query
  return after(readRows(backend, { ...query, values: false }), (rows) => {
    const keys = new Set(rows.map(({ key }) => key))
    return { ...query, match: (key) => keys.has(key) }
  })
}

export function countRows(backend: Backend, query: Query): Awaitable<number> {
  if (backend.count) return backend.count(query)
  let count = 0
  const counting = eachPage(backend, { ...query, values: false }, (rows) => {
    count += rows.length
  })
  return after(counting, () => count)
}

export function readUsage(backend: Backend, query: Query): Awaitable<Usage> {
  if (backend.usage && selectsAll(query)) return backend.usage(query.collection, query.now)
  const usage = { entries: 0, bytes: 0 }
  const adding = eachPage(backend, { ...query, values: true }, (rows) => {
    usage.entries += rows.length
    for (const { entry } of rows) usage.bytes += entry?.size ?? 0
  })
  return after(adding, () => usage)
}

export function purgeRows(backend: Backend, query: Query): Awaitable<string[]> {
  if (backend.purge) return backend.purge(query)
  const { collection, now } = query
  const removed: string[] = []
  const removing = eachPage(backend, { ...query, values: false }, (rows) =>
    all(
      rows.map(({ key }) => {
        removed.push(key)
        return backend.commit({ operations: [{ type: 'delete', collection, key }], now })
      }),
    ),
  )
  return after(removing, () => removed)
}
