import { ignore } from '../../basics/awaitable.js'
import type { Cursor, Query, Row, Scan, Usage } from '../backend.js'
import { damaged } from '../envelope.js'
import { selects, selectsKey } from '../selection.js'
import type { Redis } from './context.js'
import { fromFields, type Part } from './names.js'
import {
  countExisting,
  DAMAGED,
  entriesIn,
  type Found,
  type ReadReply,
  readEntries,
  toRead,
} from './reads.js'
import { COUNT, LIST, toSelection } from './scripts.js'

/** A script stops the whole server, so it reads little; more where the caller wants one instant. */
const PAGE = { rows: 512, bytes: 2 ** 20 }
const WHOLE_PAGE = { rows: 4096, bytes: 16 * 2 ** 20 }

/** How often a page is read again because it has gained keys, before it is read in two steps. */
const MAX_REREADS = 4

/** What the index lists, whether or not Redis still has the entries. */
interface Page {
  readonly keys: string[]
  /** Where the next page starts. */
  readonly last: string | undefined
  /** The entries that were asked for, as they were at the same instant. */
  readonly entries: Found[]
}

async function readPage(
  { nodes }: Redis,
  part: Part,
  scan: Scan,
  position: { after: string | undefined; count: number },
  wanted: string[] = [],
): Promise<Page> {
  const { bytes } = scan.whole ? WHOLE_PAGE : PAGE
  const [names, reading] = toRead(part, wanted, !scan.values)
  const args = { ...toSelection(scan), ...reading, ...position, reverse: scan.reverse, bytes }
  type Reply = [Buffer | null, Buffer, ReadReply]
  const [last, listed, read] = await nodes.run<Reply>(LIST, part, names, args)
  const keys = fromFields(String(listed)).filter((key) => selectsKey(scan, key))
  return { keys, last: last?.toString(), entries: entriesIn(part, read) }
}

/** Visits the keys that the index lists for `query`, a page at a time. It ignores the limit. */
export async function eachListed(
  redis: Redis,
  part: Part,
  query: Query,
  visit: (keys: string[]) => Promise<unknown>,
): Promise<void> {
  const scan = { ...query, values: false }
  let after: string | undefined
  do {
    const { keys, last } = await readPage(redis, part, scan, { after, count: PAGE.rows })
    if (keys.length > 0) await visit(keys)
    after = last
  } while (after !== undefined)
}

/** The rows of one part. With `heads`, each has an entry even if the scan needs no values. */
export function cursorOf(redis: Redis, part: Part, scan: Scan, heads = false): Cursor {
  const most = (scan.whole ? WHOLE_PAGE : PAGE).rows
  let left = scan.limit ?? Infinity
  const position = { after: undefined as string | undefined, count: Math.min(left, most) }

  async function readRows(): Promise<[Row[], Page]> {
    let page = await readPage(redis, part, scan, position)
    const keysSuffice = !scan.values && !heads
    if (
      page.keys.length === 0 ||
      (keysSuffice && (await countExisting(redis, part, page.keys)) === page.keys.length)
    ) {
      return [page.keys.map((key) => ({ key })), page]
    }
    // A script must be told its keys beforehand, so it lists the page again while it reads them.
    for (let round = 0; scan.whole && round < MAX_REREADS; round++) {
      const wanted = page.keys
      page = await readPage(redis, part, scan, position, wanted)
      const found = new Map<string, Found>(wanted.map((key, at) => [key, page.entries[at]]))
      if (page.keys.every((key) => found.has(key))) {
        return [
          rowsOf(
            page.keys,
            page.keys.map((key): Found => found.get(key)),
          ),
          page,
        ]
      }
    }
    return [rowsOf(page.keys, await readEntries(redis, part, page.keys, !scan.values)), page]
  }

  function rowsOf(keys: string[], entries: Found[]): Row[] {
    return keys.flatMap((key, at) => {
      const entry = entries[at]
      if (entry === DAMAGED) return scan.values ? (damaged(key, redis.options) ?? []) : [{ key }]
      if (!entry || !selects(scan, key, entry)) return []
      return [scan.values || heads ? { key, entry } : { key }]
    })
  }

  return async () => {
    while (left > 0) {
      const [found, { last }] = await readRows()
      const rows = found.slice(0, left)
      left = last === undefined ? 0 : left - rows.length
      position.after = last
      position.count = Math.min(position.count * 4, most)
      if (rows.length > 0) return rows
    }
    return undefined
  }
}

/** Adds up the entries of one part that `query` selects. Only with `sizes` are the bytes right. */
export async function usageOf(
  redis: Redis,
  part: Part,
  query: Query,
  sizes: boolean,
): Promise<Usage> {
  if (!query.match && query.limit === undefined) {
    const listed = await usageInIndex(redis, part, query, sizes)
    if (listed.entries === 0) return listed
    if (listed.entries > PAGE.rows && !(await mayHaveEvicted(redis, part))) return listed
  }
  const usage = { entries: 0, bytes: 0 }
  const next = cursorOf(redis, part, { ...query, values: false }, sizes)
  for (let rows = await next(); rows; rows = await next()) {
    usage.entries += rows.length
    for (const { entry } of rows) usage.bytes += entry?.size ?? 0
  }
  return usage
}

async function usageInIndex(
  { nodes }: Redis,
  part: Part,
  query: Query,
  sizes: boolean,
): Promise<Usage> {
  const usage = { entries: 0, bytes: 0 }
  let after: string | undefined
  do {
    const args = { ...toSelection(query), after, sizes, count: WHOLE_PAGE.rows }
    type Reply = [Buffer | null, number, number]
    const [last, entries, bytes] = await nodes.run<Reply>(COUNT, part, [part.index], args)
    usage.entries += entries
    usage.bytes += bytes
    after = last?.toString()
  } while (after !== undefined)
  return usage
}

async function mayHaveEvicted({ nodes }: Redis, part: Part): Promise<boolean> {
  // Not every user may ask.
  const info = await nodes.request(part, (send) => send(['INFO', 'stats']).catch(ignore))
  return !/^evicted_keys:0\s/m.test(String(info))
}
