import { type Backend, NO_TAGS, RESERVED } from '../backends/backend.js'
import { CacheError } from '../basics/errors.js'
import { Format } from '../values/formats.js'

const collection = `${RESERVED}layout`
const key = 'shards'

/**
 * Keys would be looked for on the wrong shards if their number changed, so the first shard records
 * it. A store with entries and no record has one shard.
 */
export async function checkShardCount(
  first: Backend,
  wanted: number,
  readOnly: boolean,
): Promise<void> {
  const now = Date.now()
  let record = await first.get(collection, key)
  if (!record && wanted > 1 && !readOnly && (await first.collections?.(now))?.length === 0) {
    const value = String(wanted)
    const entry = {
      expiresAt: null,
      storedAt: now,
      stamp: 0,
      size: key.length + value.length,
      tags: NO_TAGS,
      format: Format.json,
      meta: null,
      value,
    }
    await first.commit({
      operations: [{ type: 'put', collection, key, entry }],
      checks: [{ collection, key, stamp: null }],
      now,
    })
  }
  // Read again, since another process may have got there first.
  if (wanted > 1) record = await first.get(collection, key)
  const recorded = Number(record?.value ?? 1)
  if (recorded === wanted) return
  throw new CacheError(
    'INVALID_ARGUMENT',
    `This store was made with shards: ${recorded}, and cannot be opened with shards: ${wanted}. ` +
      'Use the same number, or copy its entries to a new store.',
  )
}
