import type { Address, Batch, Committed, Operation } from '../backend.js'
import { lastOperations, limitsOf } from '../eviction.js'
import { countKeys, readKeys } from '../indexed/queries.js'
import { type EntryRow, toRow } from '../indexed/rows.js'
import { Limiter } from './limits.js'
import type { Writer } from './writer.js'

/** What a commit needs from the rest of the backend. */
export interface CommitContext {
  /** Reports every change that was committed before this transaction took its locks. */
  catchUp(): Promise<void>
  takeReads(collection: string): ReadonlyMap<string, number> | undefined
}

/** The part of a batch that is about one collection. */
interface Part {
  readonly collection: string
  readonly operations: Map<string, Operation>
  /** The rows of the keys that are checked or deleted. */
  readonly found: Map<string, EntryRow | undefined>
}

/** A batch of puts without conditions or limits reads nothing, and so takes one round trip. */
export async function commitBatch(
  writer: Writer,
  batch: Batch,
  context: CommitContext,
): Promise<Committed | undefined> {
  const { operations, checks = [], listings = [], invalidations = [], guard, now } = batch
  const addresses = [...operations, ...checks]
  const limited = limitsOf(batch)
  const queries = [...listings.map(({ query }) => query), ...invalidations]
  writer.lock(addresses, [...(limited?.keys() ?? []), ...queries.map((it) => it.collection)])

  const parts: Part[] = []
  // In one order for all writers, since triggers lock the totals of each collection.
  for (const collection of [...new Set(addresses.map((it) => it.collection))].sort()) {
    const part = await readPart(writer, batch, collection)
    const own = checks.filter((it) => it.collection === collection)
    if (own.some(({ key, stamp }) => (part.found.get(key)?.stamp ?? null) !== stamp)) return
    parts.push(part)
  }
  for (const { query, count } of listings) {
    if ((await countKeys(writer.table, query)) !== count) return
  }
  if (guard) {
    await writer.transaction.run()
    await context.catchUp()
    if (!guard()) return
  }

  for (const invalidation of invalidations) writer.changes.push(invalidation)
  let evicted: Address[] = []
  for (const part of parts) {
    const limits = limited?.get(part.collection)
    const limiter = limits && new Limiter(writer, part.collection, limits, now)
    limiter?.noteReads(context.takeReads(part.collection))
    if (limits?.eviction === 'none') await limiter?.needRoom(part.operations)
    await writePart(writer, part)
    if (limiter) evicted = evicted.concat((await limiter.cull(part.operations)).evicted)
  }
  return { evicted }
}

async function readPart(writer: Writer, batch: Batch, collection: string): Promise<Part> {
  const operations = lastOperations(batch, collection)
  const deleted = [...operations.values()].filter(({ type }) => type === 'delete')
  const checked = batch.checks?.filter((it) => it.collection === collection) ?? []
  const keys = [...new Set([...deleted, ...checked].map(({ key }) => key))]
  const rows = await readKeys(writer.table, collection, keys, false)
  return { collection, operations, found: new Map(keys.map((key, at) => [key, rows[at]])) }
}

async function writePart(writer: Writer, { collection, operations, found }: Part): Promise<void> {
  const puts = [...operations.values()].filter((it) => it.type === 'put')
  const deleted = [...operations.values()].filter((it) => it.type === 'delete')
  for (const { key, entry } of puts) {
    writer.changes.push({ type: 'set', collection, key, tags: entry.tags })
  }
  for (const { key } of deleted) {
    if (!found.get(key)) writer.changes.push({ type: 'invalidate', collection, key })
  }
  const rows = deleted.flatMap(({ key }) => found.get(key) ?? [])
  writer.delete('delete', collection, rows)
  await writer.put(puts.map((it) => toRow(it, it.entry)))
}
