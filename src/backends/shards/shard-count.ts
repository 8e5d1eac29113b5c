/** The first shard records how many there are: with another number, keys would not be found. */

import { ignore } from '../../basics/awaitable.js'
import { CacheError } from '../../basics/errors.js'
import { Format } from '../../values/formats.js'
import { type Backend, type Batch, NO_TAGS } from '../backend.js'
import { purgeRows } from '../fallbacks.js'
import { LAYOUT_COLLECTION } from '../reserved-names.js'
import type { SqliteBackend } from '../sqlite/sqlite-backend.js'

const RECORD = { collection: LAYOUT_COLLECTION, key: 'shards' }

/** How many shards to open. A store with entries and no record has one. */
export async function shardCount(
  first: Backend,
  wanted: number | undefined,
  readOnly: boolean,
): Promise<number> {
  // Asked first: another process may make the record, and then entries, while we look.
  const isNew = wanted !== undefined && !readOnly && (await collectionsOf(first)).length === 0
  const recorded = (await readRecord(first)) ?? (isNew ? wanted : 1)
  if (wanted !== undefined && wanted !== recorded) throw mismatch(recorded, wanted)
  return recorded
}

/** Writes the record for a new store. */
export async function recordShards(
  shards: readonly SqliteBackend[],
  timeout: number,
): Promise<void> {
  const [first, ...others] = shards as [SqliteBackend, ...SqliteBackend[]]
  if ((await readRecord(first)) === undefined) {
    // People clear a cache by deleting its first file, which leaves old entries on the others. The
    // hold keeps a second process from clearing them again once we have begun to write.
    const release = await first.hold(timeout)
    let writing: Promise<unknown> | undefined
    try {
      if ((await readRecord(first)) === undefined) {
        // A record that was lost to damage says nothing about the other shards.
        if (!first.hasSetAside) for (const shard of others) await empty(shard)
        writing = writeRecord(first, shards.length)
      }
    } finally {
      release()
    }
    await writing
  }
  const recorded = (await readRecord(first)) ?? shards.length
  if (recorded !== shards.length) throw mismatch(recorded, shards.length)
}

/** Puts the record back if the first shard is deleted or set aside while the store is open. */
export function keepRecord(first: SqliteBackend, count: number): void {
  first.seed = recordBatch(count)
  first.watch(({ type }) => {
    // A listener must not call back in. A failure here also meets the store's own writes.
    if (type === 'reset') queueMicrotask(() => writeRecord(first, count).catch(ignore))
  }, false)
}

async function readRecord(first: Backend): Promise<number | undefined> {
  const record = await first.get(RECORD.collection, RECORD.key)
  return record && Number(record.value)
}

async function writeRecord(first: Backend, count: number): Promise<void> {
  await first.commit(recordBatch(count))
}

function recordBatch(count: number): Batch {
  const now = Date.now()
  const value = String(count)
  const entry = {
    expiresAt: null,
    storedAt: now,
    stamp: 0,
    size: RECORD.key.length + value.length,
    tags: NO_TAGS,
    format: Format.json,
    meta: null,
    value,
  }
  return {
    operations: [{ type: 'put', ...RECORD, entry }],
    checks: [{ ...RECORD, stamp: null }],
    now,
  }
}

async function collectionsOf(shard: Backend, now = Date.now()): Promise<string[]> {
  return (await shard.collections?.(now)) ?? []
}

/** By a time before every deadline, since the store's own clock may be behind the real one. */
async function empty(shard: Backend): Promise<void> {
  for (const collection of await collectionsOf(shard, 0)) {
    await purgeRows(shard, { collection, prefix: '', now: 0 })
  }
}

function mismatch(recorded: number, wanted: number): CacheError {
  return new CacheError(
    'INVALID_ARGUMENT',
    `This store was created with shards: ${recorded} and cannot be opened with shards: ${wanted}. ` +
      'Use the same number, or copy its entries to a new store.',
  )
}
