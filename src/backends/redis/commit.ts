import { ignore } from '../../basics/awaitable.js'
import { CacheError } from '../../basics/errors.js'
import type { Address, Batch, Operation, Put, Query, StoredEntry } from '../backend.js'
import { lifetimeOf } from '../envelope.js'
import { selectsKey } from '../selection.js'
import type { Command } from './connection.js'
import { type Redis, runWriting } from './context.js'
import { formatItem } from './messages.js'
import { entryName, escapeText, fromFields, groupOf, type Part, toFields } from './names.js'
import { countExisting } from './reads.js'
import { formatNumber, newEpoch, packRecord } from './record.js'
import { sweepAfter } from './removal.js'
import { CENSUS, CLAIM, COMMIT, PUT, toSelection } from './scripts.js'

/** Claims lapse when others keep changing the key, and then the load is not worth storing. */
const MAX_CLAIMS = 4

/** The member that lists an entry in its index. */
export function rowOf(key: string, { expiresAt, size, tags }: StoredEntry): string {
  return `k${escapeText(key)}\0\0${expiresAt ?? ''}\0${size}\0${tags.length > 0 ? toFields(tags) : ''}`
}

/** `at` is the position of the operation's part among those of the script, counted from 1. */
function stepOf(operation: Operation, at: number, now: number): unknown[] {
  const key = escapeText(operation.key)
  if (operation.type === 'delete') return [at, key]
  const ttl = lifetimeOf(operation.entry, now)
  const row = rowOf(operation.key, operation.entry)
  return ttl === undefined ? [at, key, row] : [at, key, row, `${ttl}`]
}

/** Stores puts that have no conditions. Each has the time of its own commit. */
export async function commitPuts(
  redis: Redis,
  part: Part,
  puts: Array<[Put, number]>,
): Promise<void> {
  const latest = puts.length > 1 ? new Map(puts.map((it) => [it[0].key, it])).values() : puts
  const keys = [part.log, part.last, part.index, part.epoch, part.claims]
  const records: Command = []
  const members: string[] = []
  let changes = formatItem('c', [part.collection])
  let lasting = 0
  let longest = 0
  let earliest = Infinity
  for (const [{ key, entry }, now] of latest) {
    const escaped = escapeText(key)
    const ttl = lifetimeOf(entry, now)
    keys.push(part.entries + escaped)
    records.push(packRecord(entry), `${ttl ?? ''}`)
    members.push('0', rowOf(key, entry))
    for (const tag of entry.tags) members.push('0', `t${escapeText(tag)}\0${escaped}`)
    changes += formatItem('s', [key, ...entry.tags])
    if (ttl === undefined) lasting++
    longest = Math.max(longest, ttl ?? 0)
    earliest = Math.min(earliest, entry.expiresAt ?? Infinity)
  }
  const expiry = longest > 0 ? [`${longest}`, `${Math.floor(earliest)}`] : ['', '']
  const time = await redis.feed.publish(part, ({ channel, sender }) => {
    const first = [channel, sender + changes, newEpoch(), `${lasting}`]
    return redis.nodes.evaluate<number>(PUT, part, keys, [
      ...first,
      ...expiry,
      ...records,
      ...members,
    ])
  })
  redis.feed.saw(part, time)
  const sweeping = sweepAfter(redis, part, puts.length, puts[0]?.[1] ?? 0)
  if (sweeping) await sweeping.catch(ignore)
}

/** The addresses in whose parts a batch reads or writes. */
export function addressesOf({ clustered }: Redis, batch: Batch): Address[] {
  const { operations, checks = [], listings = [], invalidations = [] } = batch
  const keyed = [...operations, ...checks]
  if (clustered) needOneGroup(keyed)
  const whole = [...listings.map((it) => it.query), ...invalidations]
  return [...keyed, ...whole.map(({ collection }) => ({ collection, key: '' }))]
}

/**
 * Returns whether the conditions of the batch held, and it was stored. `parts` share a slot, so
 * there is one for each collection.
 */
export async function commitBatch(redis: Redis, parts: Part[], batch: Batch): Promise<boolean> {
  const { operations, checks = [], guard, now } = batch
  if (parts.length === 0) return guard?.() ?? true
  const positions = new Map(parts.map((part, at) => [part.collection, at + 1]))
  const positionOf = (collection: string): number => positions.get(collection) as number
  const partOf = (collection: string): Part => parts[positionOf(collection) - 1] as Part

  const listings: object[] = []
  for (const { query, count } of batch.listings ?? []) {
    const digest = await digestIfCounts(redis, partOf(query.collection), query, count)
    if (digest === undefined) return false
    listings.push({ ...toSelection(query), at: positionOf(query.collection), digest })
  }
  const args = {
    now: String(now),
    operations: operations.map((it) => stepOf(it, positionOf(it.collection), now)),
    listings,
    checks: checks.map(({ collection, key, stamp }) => {
      const layout1 = partOf(collection).layout === 1
      const text = stamp === null ? '' : (layout1 ? String : formatNumber)(stamp)
      return { at: positionOf(collection), key: escapeText(key), stamp: text, layout1 }
    }),
    invalidations: batch.invalidations?.map(({ collection, prefix = '', tag }) => {
      return { ...toSelection({ collection, prefix, tag, now }), at: positionOf(collection) }
    }),
  }
  const entries = [...operations, ...checks].map((it) => entryName(partOf(it.collection), it.key))
  const records = operations.map((it) => (it.type === 'put' ? packRecord(it.entry) : ''))

  let outcome = -1
  for (let round = 0; outcome < 0 && round < MAX_CLAIMS; round++) {
    // The guard learns of every change up to the claim, and a change after it voids the claim.
    let claims: string[] | undefined
    if (guard) {
      const claiming = { operations: args.operations }
      claims = (await runWriting<Buffer[]>(redis, CLAIM, parts, [], claiming)).map(String)
      await redis.feed.subscribe()
      if (!guard()) return false
    }
    outcome = await runWriting(redis, COMMIT, parts, entries, { ...args, claims }, records)
  }
  for (const part of outcome > 0 ? parts : []) {
    const puts = operations.filter((it) => it.type === 'put' && it.collection === part.collection)
    await sweepAfter(redis, part, puts.length, now)?.catch(ignore)
  }
  return outcome > 0
}

/**
 * Lua cannot run the query's `match`. So the keys are counted here, and the commit makes sure by
 * their digest that the keys which the rest of the query selects are still the same.
 */
async function digestIfCounts(
  redis: Redis,
  part: Part,
  query: Query,
  count: number,
): Promise<string | undefined> {
  const args = toSelection(query)
  const [digest, listed] = await redis.nodes.run<Buffer[]>(CENSUS, part, [part.index], args)
  const keys = fromFields(String(listed)).filter((key) => selectsKey(query, key))
  const found = await countExisting(redis, part, keys)
  return Math.min(found, query.limit ?? Infinity) === count ? String(digest) : undefined
}

/** Two groups that share a slot by chance are refused too, so that a program works or fails always. */
function needOneGroup(addresses: Address[]): void {
  if (new Set(addresses.map(groupOf)).size <= 1) return
  throw new CacheError(
    'UNSUPPORTED',
    'On Redis Cluster a commit is atomic within one slot, and these keys do not share one. ' +
      "Give them the same hash tag, as in '{ada}:name' and '{ada}:score', or pass " +
      '{ atomic: false } to setMany.',
  )
}
