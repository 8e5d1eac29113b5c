import {
  isLive,
  type Query,
  type Row,
  type Scan,
  type StoredEntry,
  type Usage,
} from '../backends/backend.js'
import { need } from '../backends/capabilities.js'
import { countRows, readRows, readUsage } from '../backends/fallbacks.js'
import { type Awaitable, after, all } from '../basics/awaitable.js'
import type { Context } from './context.js'
import { type Filter, toQuery } from './filter.js'
import { MARK } from './keyspace.js'
import { pairOf } from './reads.js'

function listingQuery(context: Context, filter: Filter | undefined, call: string): Query {
  const query = toQuery(context, filter, call)
  need(context.backend, 'listing', call)
  return query
}

function keyOf(context: Context, row: Row, filter: Filter | undefined): string {
  return context.keys.decode(row.key, filter?.version) as string
}

export function keys(context: Context, filter?: Filter): Awaitable<string[]> {
  const scan = { ...listingQuery(context, filter, 'keys'), values: false }
  return after(readRows(context.backend, scan), (rows) =>
    rows.map((row) => keyOf(context, row, filter)),
  )
}

export function entries(
  context: Context,
  filter?: Filter,
  call = 'entries',
): Awaitable<Array<[string, unknown]>> {
  const scan = { ...listingQuery(context, filter, call), values: true }
  return after(readRows(context.backend, scan), (rows) =>
    all(rows.map((row) => pairOf(context, keyOf(context, row, filter), row.entry as StoredEntry))),
  )
}

export function values(context: Context, filter?: Filter): Awaitable<unknown[]> {
  return after(entries(context, filter, 'values'), (pairs) => pairs.map(([, value]) => value))
}

export async function* scan(context: Context, filter?: Filter): AsyncGenerator<[string, unknown]> {
  const query = await context.calls.run<Query>(() => listingQuery(context, filter, 'scan'))
  for await (const row of streamRows(context, query)) {
    const entry = row.entry as StoredEntry
    if (isLive(entry, context.now())) yield pairOf(context, keyOf(context, row, filter), entry)
  }
}

/**
 * Streams the rows of the keys that `query` selects now, reading their values a page at a time.
 * Keys that are added later are left out, or a loop that writes new keys would never end.
 */
export async function* streamRows({ backend, calls }: Context, query: Query): AsyncGenerator<Row> {
  async function* pages(scan: Scan): AsyncGenerator<Row[]> {
    const next = backend.scan(scan)
    for (let rows: Row[] | undefined = []; rows; rows = await calls.run<Row[] | undefined>(next)) {
      yield rows
    }
  }
  const left = new Set<string>()
  for await (const rows of pages({ ...query, values: false })) {
    for (const { key } of rows) left.add(key)
  }
  for await (const rows of pages({ ...query, limit: undefined, values: true })) {
    for (const row of rows) if (left.delete(row.key)) yield row
    if (left.size === 0) return
  }
}

export function count(context: Context, filter?: Filter): Awaitable<number> {
  const query = listingQuery(context, filter, 'count')
  return after(filter?.pattern === undefined ? widen(context, query) : query, (widest) =>
    countRows(context.backend, widest),
  )
}

export function usage(context: Context): Awaitable<Usage> {
  return after(widen(context, listingQuery(context, undefined, 'stats')), (query) =>
    readUsage(context.backend, query),
  )
}

/**
 * Where no other prefix or version has keys, there are none to leave out, so the totals are enough.
 */
function widen({ backend }: Context, query: Query): Awaitable<Query> {
  if (!query.match || !backend.count) return query
  const marked = { collection: query.collection, prefix: MARK, limit: 1, now: query.now }
  return after(backend.count(marked), (found) => (found ? query : { ...query, match: undefined }))
}
