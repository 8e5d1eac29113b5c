import { ignore } from '../../basics/awaitable.js'
import type { StoredEntry } from '../backend.js'
import { unpack } from '../envelope.js'
import type { Redis } from './context.js'
import { entryName, type Part } from './names.js'
import { parseDigits, unpackRecord } from './record.js'
import { READ } from './scripts.js'

const EXISTS_AT_ONCE = 4096
const TOUCH_INTERVAL = 1000

const touchedAt = new WeakMap<Part, number>()

/** The epoch of the index, the time of the slot's last change, and records. */
export type ReadReply = Array<Buffer | null | undefined>

export const DAMAGED: unique symbol = Symbol('damaged')

export type Found = StoredEntry | undefined | typeof DAMAGED

/** The KEYS and arguments with which a script reads `keys`. */
export function toRead(part: Part, keys: readonly string[], head: boolean): [string[], object] {
  const names = [part.index, part.last, ...keys.map((key) => entryName(part, key))]
  return [names, { head, layout1: part.layout === 1 && part.entries }]
}

export function entriesIn(part: Part, reply: ReadReply): Found[] {
  const entries: Found[] = []
  for (let at = 2; at < reply.length; at++) entries.push(entryIn(part, reply[at], reply[0]))
  return entries
}

function entryIn(part: Part, record?: Buffer | null, epoch?: Buffer | null): Found {
  if (!record) return undefined
  const entry = part.layout === 1 ? unpack(record) : unpackRecord(record, epoch)
  return entry === undefined ? DAMAGED : (entry ?? undefined)
}

/** Reads `keys` at one instant. With `head`, the entries have empty values. */
export async function readEntries(
  redis: Redis,
  part: Part,
  keys: readonly string[],
  head: boolean,
): Promise<Found[]> {
  const { nodes, feed } = redis
  if (feed.hasListeners) await feed.subscribe()
  let reply = head || part.layout === 1 ? undefined : await readDirectly(redis, part, keys)
  // Records without the copy of the epoch are rare: Redis has evicted it, or the index.
  if (!reply || (!reply[0] && reply.findLastIndex(Boolean) > 1)) {
    reply = await nodes.run<ReadReply>(READ, part, ...toRead(part, keys, head))
  }
  const last = (reply[1] && parseDigits(reply[1], 10)) || 0
  const entries = entriesIn(part, reply)
  // After a miss the caller may join a running load, and must know if that has been invalidated.
  if (feed.hasListeners && entries.includes(undefined)) await feed.drain(part, last)
  feed.saw(part, last)
  return entries
}

function readDirectly({ nodes }: Redis, part: Part, keys: readonly string[]): Promise<ReadReply> {
  const command = ['MGET', part.epoch, part.last]
  for (const key of keys) command.push(entryName(part, key))
  return nodes.request(part, (send) => {
    // Otherwise Redis would take the index of a collection that is only read for unused.
    const now = performance.now()
    if (now - (touchedAt.get(part) ?? -Infinity) > TOUCH_INTERVAL) {
      touchedAt.set(part, now)
      send(['TOUCH', part.index]).catch(ignore)
    }
    return send<ReadReply>(command)
  })
}

/** How many of `keys` Redis has. It evicts entries without removing their rows. */
export async function countExisting({ nodes }: Redis, part: Part, keys: string[]): Promise<number> {
  let count = 0
  for (let at = 0; at < keys.length; at += EXISTS_AT_ONCE) {
    const names = keys.slice(at, at + EXISTS_AT_ONCE).map((key) => entryName(part, key))
    count += await nodes.request(part, (send) => send<number>(['EXISTS', ...names]))
  }
  return count
}
