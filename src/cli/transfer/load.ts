/** Writes items to a store. */

import { NO_TAGS, type Operation, type Put } from '../../backends/backend.js'
import { can } from '../../backends/capabilities.js'
import { purgeRows } from '../../backends/fallbacks.js'
import { isReserved, ownerOf } from '../../backends/reserved-names.js'
import type { Context } from '../../store/context.js'
import { Keyspace } from '../../store/keyspace.js'
import { commit, expiryOf, put } from '../../store/writes.js'
import type { Route } from './collections.js'
import type { Item } from './item.js'

/** Counts what was stored, by collection, and what was left out, by reason. */
export class Tally {
  readonly stored = new Map<string, number>()
  readonly skipped = new Map<string, number>()

  store(collection: string): void {
    this.stored.set(collection, (this.stored.get(collection) ?? 0) + 1)
  }

  skip(reason: string, count = 1): undefined {
    this.skipped.set(reason, (this.skipped.get(reason) ?? 0) + count)
  }
}

const PLAIN_KEYS = new Keyspace()
/** Commits in flight on a backend that takes one key at a time. */
const SIDE_BY_SIDE = 64

/** The write for an item, or `undefined` if it has expired. Throws if the store would reject it. */
export function prepare(context: Context, item: Item, now: number): Put | undefined {
  const { collection, key, storedAt = now, meta = null } = item
  // A structure is never evicted, and has its prefix in the name of its collection.
  const target = isReserved(collection)
    ? { ...context, collection, keys: PLAIN_KEYS, limits: undefined, ttl: Infinity }
    : { ...context, collection }
  const stored = item.isStoredKey ? key : target.keys.encode(key)
  const tags = item.tags?.length ? [...new Set(item.tags)] : NO_TAGS
  const details = { expiresAt: expiryOf(target, item, now), storedAt, tags, meta }
  const operation = put(target, stored, item, details, now)
  return operation.type === 'put' ? operation : undefined
}

/** Entries replace those with the same key, and a structure replaces the one with its name. */
export async function load(
  context: Context,
  pages: AsyncIterable<Item[]> | Iterable<Item[]>,
  route: Route,
  tally: Tally,
  advance: (entries: number) => void,
): Promise<void> {
  const structures = new Map<string, Set<string>>()
  for await (const items of pages) {
    const now = context.now()
    const writes = new Map<string, Put>()
    for (const item of items) {
      const collection = route(item.collection)
      const write = collection && prepare(context, { ...item, collection }, now)
      if (!write) {
        if (!item.isBookkeeping) tally.skip(collection ? 'expired' : 'in other collections')
        continue
      }
      writes.set(JSON.stringify([collection, write.key]), write)
      if (!item.isBookkeeping) tally.store(ownerOf(collection))
      if (!isReserved(collection)) continue
      structures.set(collection, (structures.get(collection) ?? new Set<string>()).add(write.key))
    }
    await commitAll(context, [...writes.values()], now)
    advance(items.length)
  }
  if (can(context.backend, 'listing')) await removeOtherKeys(context, structures)
}

/** Leaves only the given keys in each collection, so that nothing of an older structure stays. */
async function removeOtherKeys(context: Context, keys: Map<string, Set<string>>): Promise<void> {
  for (const [collection, kept] of keys) {
    const match = (key: string): boolean => !kept.has(key)
    await purgeRows(context.backend, { collection, prefix: '', match, now: context.now() })
  }
}

async function commitAll(context: Context, operations: Operation[], now: number): Promise<void> {
  if (can(context.backend, 'transactions')) {
    await commit(context, { operations, now })
    return
  }
  for (let at = 0; at < operations.length; at += SIDE_BY_SIDE) {
    const some = operations.slice(at, at + SIDE_BY_SIDE)
    await Promise.all(some.map(async (it) => commit(context, { operations: [it], now })))
  }
}
