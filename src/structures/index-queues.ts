/** The numbered keys that an index's `push` makes and its `pull` looks for. */
import { CacheError, show } from '../basics/errors.js'
import { KEYS, type Mapping, select, usersKey } from './mapping.js'
import type { Side } from './sequence.js'

/** DiskCache's numbering: 15 digits that start in the middle, so that both ends can grow. */
const MIDDLE = 500_000_000_000_000
/** How those numbers begin. Scanning only these prefixes skips the index's other keys. */
const LEADS = ['499', '500']

function queueHead(prefix: string | undefined): string {
  return KEYS.encode(prefix === undefined ? '' : `${prefix}-`)
}

/** The stored key at one end of a queue. */
export async function queueEnd(
  mapping: Mapping,
  prefix: string | undefined,
  side: Side,
): Promise<string | undefined> {
  const head = queueHead(prefix)
  const match = (key: string): boolean => /^\d{15}$/.test(key.slice(head.length))
  const reverse = side === 'back'
  for (const lead of reverse ? [...LEADS].reverse() : LEADS) {
    const [row] = await select(mapping, { prefix: head + lead, match, reverse, limit: 1 })
    if (row) return row.key
  }
  return undefined
}

/** The stored key just beyond one end of a queue. */
export async function queueNext(
  mapping: Mapping,
  prefix: string | undefined,
  side: Side,
): Promise<string> {
  const end = await queueEnd(mapping, prefix, side)
  const digits = String(end ? Number(end.slice(-15)) + (side === 'back' ? 1 : -1) : MIDDLE)
  if (LEADS.includes(digits.slice(0, 3))) return queueHead(prefix) + digits
  throw new CacheError(
    'TOO_LARGE',
    `The queue has no number left beyond ${show(usersKey(end as string))}. Numbering restarts when it is empty.`,
  )
}
