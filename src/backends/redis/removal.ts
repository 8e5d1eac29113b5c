import type { Query } from '../backend.js'
import { type Redis, runWriting } from './context.js'
import { entryName, escapeText, fromFields, type Part } from './names.js'
import { eachListed } from './pages.js'
import { countExisting } from './reads.js'
import { REMOVE, SAMPLE, toSelection } from './scripts.js'

const SAMPLE_ROWS = 64
const PUTS_PER_SAMPLE = 256
const MAX_SAMPLES = 16

/** The puts to each part since its last sweep. */
const putCounts = new WeakMap<Part, number>()

async function removeKeys(
  redis: Redis,
  part: Part,
  keys: string[],
  args: object,
): Promise<string[]> {
  const entries = keys.map((key) => entryName(part, key))
  const all = { ...args, keys: keys.map(escapeText) }
  return fromFields(String(await runWriting<Buffer>(redis, REMOVE, [part], entries, all)))
}

/** Removes the live entries that `query` selects or, with `dead`, the others. Returns their keys. */
export async function removeAll(
  redis: Redis,
  part: Part,
  query: Query,
  dead: boolean,
): Promise<string[]> {
  const removed: string[] = []
  const listing = dead ? { ...query, now: -Number.MAX_VALUE } : query
  await eachListed(redis, part, listing, async (keys) => {
    removed.push(...(await removeKeys(redis, part, keys, { ...toSelection(query), dead })))
  })
  return removed
}

/**
 * Redis drops entries that expire or that it evicts, and leaves their rows. So every so many puts,
 * this samples the index, as Redis does for its own keys. Returns a promise if it does.
 */
export function sweepAfter(
  redis: Redis,
  part: Part,
  puts: number,
  now: number,
): Promise<void> | undefined {
  // The random start gives short-lived processes their share of the work.
  const count = (putCounts.get(part) ?? Math.random() * PUTS_PER_SAMPLE) + puts
  putCounts.set(part, count % PUTS_PER_SAMPLE)
  const due = Math.floor(count / PUTS_PER_SAMPLE)
  return due > 0 ? sweep(redis, part, due * MAX_SAMPLES, now) : undefined
}

/** Samples again while more than an eighth of the rows are dead. */
async function sweep(redis: Redis, part: Part, samples: number, now: number): Promise<void> {
  for (let sample = 0; sample < samples; sample++) {
    const args = { now: String(now), random: Math.random(), count: SAMPLE_ROWS }
    const [listed, expired] = await redis.nodes.run<[Buffer, number]>(
      SAMPLE,
      part,
      [part.index],
      args,
    )
    const keys = fromFields(String(listed))
    if (expired === 0 && (await countExisting(redis, part, keys)) === keys.length) return
    const removed = await removeKeys(redis, part, keys, { now: args.now, dead: true })
    if (removed.length * 8 <= keys.length) return
  }
}
