import { CacheError } from '../../basics/errors.js'
import type { Address, Batch, Operation, Query } from '../backend.js'
import { lifetimeOf, pack } from '../envelope.js'
import { selectsKey } from '../selection.js'
import type { Feed } from './feed.js'
import { escapeText, groupOf, type Names, type Part, toFields, unescapeText } from './names.js'
import type { Nodes } from './nodes.js'
import { CENSUS, CLAIM, COMMIT, toSelection } from './scripts.js'

/** Claims lapse when others keep changing the key, and then the load is not worth storing. */
const MAX_CLAIMS = 4

const NO_VALUE = Buffer.alloc(0)

/** The parts of an opened Redis backend. */
export interface Redis {
  readonly nodes: Nodes
  readonly names: Names
  readonly feed: Feed
  readonly clustered: boolean
}

/** Says whether the conditions of the batch held, and it was stored. */
export async function commitBatch(redis: Redis, batch: Batch): Promise<boolean> {
  const { nodes, names, feed } = redis
  const { operations, checks = [], guard, now } = batch
  if (redis.clustered) needOneGroup([...operations, ...checks])

  const parts: Part[] = []
  const locate = (address: Address): { at: number; key: string } => {
    const part = names.partOf(address)
    // Its place among the script's KEYS, which Lua counts from 1.
    const at = parts.findIndex(({ index }) => index === part.index) + 1 || parts.push(part)
    return { at, key: escapeText(address.key) }
  }
  const keys = operations.map(locate)
  const conditions = {
    checks: checks.map((check) => ({ ...locate(check), stamp: String(check.stamp ?? '') })),
    listings: [] as object[],
  }
  for (const { query, count } of batch.listings ?? []) {
    const { at } = locate({ collection: query.collection, key: '' })
    const digest = await digestIfCounts(nodes, parts[at - 1] as Part, query, count)
    if (digest === undefined) return false
    conditions.listings.push({ ...toSelection(query), at, digest })
  }
  const invalidations = (batch.invalidations ?? []).map(({ collection, prefix = '', tag }) => {
    return {
      ...toSelection({ collection, prefix, tag, now }),
      at: locate({ collection, key: '' }).at,
    }
  })
  if (parts.length === 0) return guard?.() ?? true

  const values = operations.map(recordOf)
  for (let round = 0; round < MAX_CLAIMS; round++) {
    // The guard learns of every change up to the claim, and a change after it voids the claim.
    let claims: Buffer[] = []
    if (guard) {
      claims = await feed.hear('self', (sender) => nodes.run(CLAIM, parts, { ...sender, keys }))
      await feed.subscribe()
      if (!guard()) return false
    }
    const steps = operations.map((operation, index) => {
      return { ...keys[index], ...rowOf(operation, now), claim: claims[index]?.toString() }
    })
    const args = {
      ...conditions,
      invalidations,
      operations: steps,
      now: String(now),
      random: Math.random(),
    }
    const outcome = await feed.hear(
      operations.length + invalidations.length > 0 ? 'all' : 'self',
      (sender) => nodes.run<number>(COMMIT, parts, { ...args, ...sender }, values),
      (reply) => reply > 0,
    )
    if (outcome >= 0) return outcome > 0
  }
  return false
}

/**
 * Lua cannot run the query's `match`. So the keys are counted here, and the commit makes sure by
 * their digest that the keys which the rest of the query selects are still the same.
 */
async function digestIfCounts(
  nodes: Nodes,
  part: Part,
  query: Query,
  count: number,
): Promise<string | undefined> {
  const [digest, keys] = await nodes.run<[Buffer, Buffer[]]>(CENSUS, [part], toSelection(query))
  const found = keys.filter((key) => selectsKey(query, unescapeText(String(key)))).length
  return Math.min(found, query.limit ?? Infinity) === count ? String(digest) : undefined
}

function recordOf(operation: Operation): Buffer {
  if (operation.type === 'delete') return NO_VALUE
  const { buffer, byteOffset, length } = pack(operation.entry)
  return Buffer.from(buffer, byteOffset, length)
}

function rowOf(operation: Operation, now: number): { row?: string; ttl?: string | undefined } {
  if (operation.type === 'delete') return {}
  const { stamp, expiresAt, size, tags } = operation.entry
  return {
    row: `k${toFields([operation.key, `${stamp}`, `${expiresAt ?? ''}`, `${size}`, ...tags])}`,
    ttl: lifetimeOf(operation.entry, now)?.toString(),
  }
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
