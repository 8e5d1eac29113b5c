/** How a deque is stored: one entry for each item, under consecutive integers. */
import type { StoredEntry } from '../backends/backend.js'
import type { Item, StructureTransaction } from './structure-transaction.js'

export interface DequeHeader {
  /** The number of the front item. */
  first: number
  /** 1 or -1: which way the numbers run from front to back. */
  step: number
  length: number
  maxLength: number | null
}

export type Side = 'front' | 'back'
export type Sequence = StructureTransaction<DequeHeader>

/** The number under which the item at `index` is stored. */
export function positionOf({ header }: Sequence, index: number): number {
  return header.first + index * header.step
}

export function keyAt(sequence: Sequence, index: number): string {
  return String(positionOf(sequence, index))
}

/** Converts a possibly negative index to one from the front, or `undefined` if out of range. */
export function resolveIndex({ header: { length } }: Sequence, index: number): number | undefined {
  const at = index < 0 ? index + length : index
  return at >= 0 && at < length ? at : undefined
}

export function slice(sequence: Sequence, start: number, count: number): Promise<StoredEntry[]> {
  return Promise.all(
    Array.from({ length: count }, (_, n) => sequence.need(keyAt(sequence, start + n))),
  )
}

/** Past `maxLength`, items are dropped from the other side. */
export function add(sequence: Sequence, side: Side, items: readonly Item[]): number {
  const { header } = sequence
  const start = side === 'back' ? header.length : 0
  if (side === 'front') header.first = positionOf(sequence, -items.length)
  header.length += items.length
  for (const [offset, item] of items.entries()) sequence.put(keyAt(sequence, start + offset), item)
  trim(sequence, side === 'back' ? 'front' : 'back')
  return header.length
}

export function trim(sequence: Sequence, side: Side): void {
  const { length, maxLength } = sequence.header
  if (maxLength !== null && length > maxLength) drop(sequence, side, length - maxLength)
}

export function drop(sequence: Sequence, side: Side, count: number): void {
  const { header } = sequence
  const start = side === 'front' ? 0 : header.length - count
  for (let offset = 0; offset < count; offset++) sequence.delete(keyAt(sequence, start + offset))
  if (side === 'front') header.first = positionOf(sequence, count)
  header.length -= count
}

/** Removes `count` items from one side, and returns them from front to back. */
export async function cut(sequence: Sequence, side: Side, count: number): Promise<StoredEntry[]> {
  const items = await slice(sequence, side === 'front' ? 0 : sequence.header.length - count, count)
  drop(sequence, side, count)
  return items
}

/** Closes the gap from the nearer side. */
export async function removeAt(sequence: Sequence, at: number): Promise<void> {
  const behind = sequence.header.length - 1 - at
  const side = at < behind ? 'front' : 'back'
  const moved = await cut(sequence, side, Math.min(at, behind))
  drop(sequence, side, 1)
  add(sequence, side, moved)
}

/** Moves whichever is fewer: the items that wrap around, or all the others the other way. */
export async function rotate(sequence: Sequence, steps: number): Promise<void> {
  const { length } = sequence.header
  if (length === 0) return
  const count = ((steps % length) + length) % length
  if (count <= length / 2) add(sequence, 'front', await cut(sequence, 'back', count))
  else add(sequence, 'back', await cut(sequence, 'front', length - count))
}

export function reverse(sequence: Sequence): void {
  const { header } = sequence
  header.first = positionOf(sequence, header.length - 1)
  header.step = -header.step
  sequence.changed = true
}

/** The positions that an iteration has yet to visit: from `next` to `last`, by `step`. */
export interface Walk {
  readonly next: number
  readonly last: number
  readonly step: number
}

export const PAGE = 64

export function startWalk(sequence: Sequence, backwards: boolean): Walk {
  const { first, step, length } = sequence.header
  const last = positionOf(sequence, length - 1)
  return backwards ? { next: last, last: first, step: -step } : { next: first, last, step }
}

/** The next items that are still there, none at the end, and what is left of the walk. */
export async function nextPage(sequence: Sequence, walk: Walk): Promise<[StoredEntry[], Walk]> {
  const { step } = walk
  const present = startWalk(sequence, step !== sequence.header.step)
  const from = Math.max(walk.next * step, present.next * step)
  const to = Math.min(walk.last * step, present.last * step, from + PAGE - 1)
  const keys = Array.from({ length: to - from + 1 }, (_, n) => String((from + n) * step))
  const items = await Promise.all(keys.map((key) => sequence.need(key)))
  return [items, { ...walk, next: (to + 1) * step }]
}
