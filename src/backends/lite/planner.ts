/**
 * Decides the outcome of a write (whether its conditions hold, what is evicted), and applies it.
 */
import type { Batch, Committed, EvictionPolicy, Limits, Query } from '../backend.js'
import { isLive } from '../backend.js'
import { collectionFull, exceeds, lastOperations, limitsBefore, limitsOf } from '../eviction.js'
import {
  expiredRange,
  type IndexRow,
  parseRow,
  type Range,
  section,
  startingWith,
  type Totals,
} from './layout.js'
import type { Tables } from './tables.js'

type Keys = Pick<ReadonlySet<string>, 'has'>

const NO_KEYS: Keys = /* @__PURE__ */ new Set()

/** Reads what {@link commit} will need, so that the batches of a transaction wait for it together. */
export function prefetch(tables: Tables, { operations, checks = [] }: Batch): Promise<unknown> {
  return Promise.all([
    tables.heads([...checks, ...operations.filter(({ type }) => type === 'delete')]),
    ...operations.map(({ collection, key }) => tables.ranks.get(collection, key)),
  ])
}

/** Throws `QUOTA` only before it has applied any of the batch. */
export async function commit(tables: Tables, batch: Batch): Promise<Committed | undefined> {
  const { operations, now } = batch
  if (!(await holds(tables, batch))) return undefined
  const { full } = tables.records
  if (full && operations.some(({ type }) => type === 'put')) throw full
  const limited = limitsOf(batch) ?? []
  for (const [collection, limits] of limited) {
    await rank(tables, collection, limits.eviction)
    if (limits.eviction === 'none') await needRoom(tables, collection, limits, batch)
  }

  for (const invalidation of batch.invalidations ?? []) tables.changes.push(invalidation)
  for (const operation of operations) {
    const { collection, key } = operation
    if (operation.type === 'put') await tables.put(collection, key, operation.entry)
    else if ((await tables.remove('delete', collection, [{ key }])).length === 0) {
      tables.changes.push({ type: 'invalidate', collection, key })
    }
  }
  let evicted: Committed['evicted'] = []
  for (const [collection, limits] of limited) {
    const culled = await cull(tables, collection, limits, now, lastOperations(batch, collection))
    evicted = evicted.concat(culled.evicted)
  }
  return { evicted }
}

export async function purge(tables: Tables, query: Query): Promise<string[]> {
  const { collection, prefix, tag } = query
  tables.changes.push({ type: 'invalidate', collection, prefix, tag })
  return tables.remove('delete', collection, await tables.select(query))
}

export async function expire(tables: Tables, query: Query): Promise<string[]> {
  const { collection, now, match, limit } = query
  const accept = (row: IndexRow): boolean => !isLive(row, now) && (!match || match(row.key))
  const rows = await tables.rows(expiredRange(collection, now), limit, accept)
  return tables.remove('expire', collection, rows)
}

/** Removes as few as possible: expired entries, then by rank, and last those just `written`. */
export async function cull(
  tables: Tables,
  collection: string,
  limits: Limits,
  now: number,
  written = NO_KEYS,
): Promise<Committed & { expired: number }> {
  await rank(tables, collection, limits.eviction)
  const expired = await shedExpired(tables, collection, limits, now, NO_KEYS)
  let keys: string[] = []
  for (const spared of limits.eviction === 'none' ? [] : [written, NO_KEYS]) {
    const ranked = startingWith(section('rank', collection))
    const rows = await excess(tables, collection, limits, ranked, ({ key }) => !spared.has(key))
    keys = keys.concat(await tables.remove('evict', collection, rows))
  }
  return { evicted: keys.map((key) => ({ collection, key })), expired: expired.length }
}

/** Ranks a collection's entries from scratch, in the order in which they were stored. */
export async function rebuildRanks(
  tables: Tables,
  collection: string,
  policy: EvictionPolicy,
): Promise<void> {
  const { ranks, records } = tables
  if (records.full) throw records.full
  for (const { key } of await tables.rows(startingWith(section('rank', collection)))) {
    ranks.write(collection, key, undefined, 0)
  }
  const heads = await tables.rows(startingWith(section('key', collection)))
  const totals = { entries: heads.length, bytes: 0, tick: 0, policy }
  for (const { key, size } of heads.sort((a, b) => a.storedAt - b.storedAt || a.stamp - b.stamp)) {
    totals.bytes += size
    ranks.write(collection, key, { size, hits: 0 }, ++totals.tick)
  }
  ranks.setTotals(collection, totals)
}

async function holds(tables: Tables, { checks = [], listings, guard }: Batch): Promise<boolean> {
  const heads = await tables.heads(checks)
  if (checks.some(({ stamp }, at) => (heads[at]?.stamp ?? null) !== stamp)) return false
  for (const { query, count } of listings ?? []) {
    if ((await tables.select(query)).length !== count) return false
  }
  return guard?.() ?? true
}

/** From this write on, every writer ranks the collection's entries by `policy`. */
async function rank(tables: Tables, collection: string, policy: EvictionPolicy): Promise<void> {
  const totals = await tables.ranks.totals(collection)
  if (totals && (totals.policy === policy || policy === 'none')) return
  // The other policies would be misled by the hits that `lfu` has counted.
  if (!totals || totals.policy === 'lfu') return rebuildRanks(tables, collection, policy)
  totals.policy = policy
  tables.ranks.setTotals(collection, totals)
}

/** Throws unless `batch` fits without evicting, once expired entries are removed. */
async function needRoom(
  tables: Tables,
  collection: string,
  limits: Limits,
  batch: Batch,
): Promise<void> {
  const { ranks } = tables
  const operations = lastOperations(batch, collection)
  const replaced = await Promise.all([...operations.keys()].map((it) => ranks.get(collection, it)))
  const before = limitsBefore(limits, operations.values(), replaced)
  await shedExpired(tables, collection, before, batch.now, operations)
  if (exceeds((await ranks.totals(collection)) as Totals, before)) {
    throw collectionFull(collection, limits)
  }
}

async function shedExpired(
  tables: Tables,
  collection: string,
  limits: Limits,
  now: number,
  spared: Keys,
): Promise<string[]> {
  const accept = (row: IndexRow): boolean => !isLive(row, now) && !spared.has(row.key)
  const rows = await excess(tables, collection, limits, expiredRange(collection, now), accept)
  return tables.remove('expire', collection, rows)
}

/** The first accepted rows of `range` whose removal brings a ranked collection within `limits`. */
async function excess(
  tables: Tables,
  collection: string,
  limits: Limits,
  range: Range,
  accept: (row: IndexRow) => boolean,
): Promise<IndexRow[]> {
  const left = { ...((await tables.ranks.totals(collection)) as Totals) }
  const rows: IndexRow[] = []
  if (!exceeds(left, limits)) return rows
  await tables.records.walk(range, false, (text) => {
    const row = parseRow(text)
    if (!accept(row)) return true
    rows.push(row)
    left.entries--
    left.bytes -= row.size
    return exceeds(left, limits)
  })
  return rows
}
