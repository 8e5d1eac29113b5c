/** Answers a store's queries from a table, a page at a time. */
import { compareText } from '../../basics/text.js'
import type { Query } from '../backend.js'
import { selectsKey } from '../selection.js'
import { AFTER_ALL, isCut, JUST_AFTER, stemOf, toName } from './names.js'
import { type EntryRow, type KeyRow, keyOf, type Range, type Table } from './rows.js'

/** A row, with its key in full. */
export interface Listed<R extends KeyRow> {
  readonly key: string
  readonly row: R
}

/** The size of the first page of a query with a `match`, however small its `limit`. */
const FIRST_PAGE = 64
const KEYS_PER_PAGE = 4096
const FEW_KEYS = 512

type Gap = readonly [from: string, to: string]

/** The range that holds all that `query` selects. */
export function rangeOf({ collection, prefix, tag, reverse = false, now }: Query): Range {
  const from = stemOf(toName(prefix))
  const tagName = tag === undefined ? undefined : toName(tag)
  return { collection: toName(collection), tag: tagName, from, to: from + AFTER_ALL, reverse, now }
}

/** The rows that `query` selects, in its order and within its limit. No page is empty. */
export async function* pagesOf<R extends KeyRow>(
  query: Query,
  pageRows: number,
  read: (range: Range, limit: number) => Promise<R[]>,
): AsyncGenerator<Array<Listed<R>>, undefined> {
  let range = rangeOf(query)
  let left = query.limit ?? Infinity
  let size = Math.min(query.match ? Math.max(left, FIRST_PAGE) : left, pageRows)
  /** Cut names with one stem wait here until all of them are read and can be sorted. */
  let held: R[] = []

  for (let more = true; more && left > 0; size = Math.min(size * 4, pageRows)) {
    const found = await read(range, size)
    const rows = held.concat(found)
    const last = found.at(-1)?.key ?? ''
    more = found.length === size
    range = restOf(range, last, gapsOf(query))
    const sharesStem = ({ key }: R): boolean => isCut(key) && key.startsWith(stemOf(last))
    held = more && isCut(last) ? rows.splice(rows.findIndex(sharesStem)) : []

    const page = rows.map((row) => ({ key: keyOf(row), row }))
    if (rows.some(({ key }) => isCut(key))) {
      page.sort((a, b) => compareText(a.key, b.key) * (range.reverse ? -1 : 1))
    }
    const selected = page.filter(({ key }) => selectsKey(query, key)).slice(0, left)
    left -= selected.length
    if (selected.length > 0) yield selected
  }
}

/** What is left of `range` after the row `last`, and after the gap that it may lie in. */
function restOf(range: Range, last: string, gaps: Gap[]): Range {
  const gap = gaps.find(([from, to]) => from <= last && last < to)
  return range.reverse
    ? { ...range, to: gap?.[0] ?? last }
    : { ...range, from: gap?.[1] ?? last + JUST_AFTER }
}

function gapsOf({ match }: Query): Gap[] {
  return match?.gaps?.map(([from, to]) => [toName(from), toName(to)]) ?? []
}

/** The database counts, unless only the keys themselves can tell. */
export async function countKeys(table: Table, query: Query): Promise<number> {
  const { match, limit, prefix } = query
  const isExact = limit === undefined && !isCut(toName(prefix))
  if (isExact && !match) return table.count(rangeOf(query))
  if (!isExact || !match?.gaps || prefix !== '') return countPages(table, query)

  // A few keys are counted in one request. More take a request for each stretch between the gaps.
  const few = await countPages(table, { ...query, limit: FEW_KEYS })
  if (few < FEW_KEYS) return few
  const range = rangeOf(query)
  const bounds = [range.from, ...gapsOf(query).flat(), range.to]
  let count = 0
  while (bounds.length > 0) {
    const [from = '', to = ''] = bounds.splice(0, 2)
    count += await table.count({ ...range, from, to })
  }
  return count
}

async function countPages(table: Table, query: Query): Promise<number> {
  let count = 0
  for await (const page of pagesOf(query, KEYS_PER_PAGE, table.keys.bind(table))) {
    count += page.length
  }
  return count
}

/** The row of each key, or `undefined` where there is none. */
export async function readKeys(
  table: Table,
  collection: string,
  keys: readonly string[],
  values: boolean,
): Promise<Array<EntryRow | undefined>> {
  if (keys.length === 0) return []
  const names = keys.map(toName)
  const rows = await table.read(toName(collection), names, values)
  const byName = new Map(rows.map((row) => [row.key, row]))
  return names.map((name) => byName.get(name))
}
