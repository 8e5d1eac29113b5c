/**
 * How an index is stored: each value under `k:` and its key. With insertion order, the value's
 * `meta` also has a position, and `o:` with that position holds the key.
 */
import type { Row, Scan, StoredEntry } from '../backends/backend.js'
import { readRows } from '../backends/fallbacks.js'
import { Keyspace } from '../store/keyspace.js'
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'
import type { Item, StructureTransaction } from './structure-transaction.js'

export interface IndexHeader {
  order: 'key' | 'insertion'
  size: number
  /** The position of the next new key. */
  next: number
}

export type Mapping = StructureTransaction<IndexHeader>
/** A stored key and its entry. */
export type Pair = [string, StoredEntry]
export type Range = Pick<Scan, 'reverse' | 'limit'>

export const VALUES = 'k:'
const ORDER = 'o:'
export const KEYS = new Keyspace('', 1, (key) => VALUES + key)

export function usersKey(stored: string): string {
  return stored.slice(VALUES.length)
}

/** An existing key keeps its position. */
export async function store(mapping: Mapping, key: string, item: Item): Promise<void> {
  const { header } = mapping
  const old = await mapping.get(key)
  if (!old) header.size++
  if (header.order === 'key') return mapping.put(key, item)
  const position = old ? positionOf(old) : header.next++
  if (!old) mapping.put(orderKey(position), encode(usersKey(key)))
  mapping.put(key, {
    ...item,
    meta: JSON.stringify({ ...JSON.parse(item.meta ?? '{}'), position }),
  })
}

/** A missing key is deleted too, which is how memoized loads in flight are invalidated. */
export async function discard(mapping: Mapping, key: string): Promise<StoredEntry | undefined> {
  const old = await mapping.get(key)
  mapping.delete(key)
  if (!old) return undefined
  mapping.header.size--
  if (mapping.header.order === 'insertion') mapping.delete(orderKey(positionOf(old)))
  return old
}

export async function clear(mapping: Mapping): Promise<number> {
  const { size } = mapping.header
  for (const prefix of [VALUES, ORDER]) {
    for (const { key } of await select(mapping, { prefix })) mapping.delete(key)
  }
  mapping.header.size = 0
  mapping.changed = true
  return size
}

export async function select(
  { tx }: Mapping,
  scan: Partial<Scan> & { prefix: string },
): Promise<Row[]> {
  return readRows(tx.backend, { collection: tx.collection, now: tx.now(), values: true, ...scan })
}

/** The prefix of the rows that come in the index's order. */
export function orderedPrefix({ header }: Mapping): string {
  return header.order === 'key' ? VALUES : ORDER
}

/** The stored key that one of those rows stands for. */
export function keyOfRow({ key, entry }: Row): string {
  return key.startsWith(VALUES) ? key : VALUES + decode(entry as StoredEntry, key)
}

export async function list(mapping: Mapping, range: Range): Promise<Pair[]> {
  const rows = await select(mapping, { ...range, prefix: orderedPrefix(mapping) })
  return Promise.all(
    rows.map(async (row): Promise<Pair> => {
      const key = keyOfRow(row)
      return [key, key === row.key ? (row.entry as StoredEntry) : await mapping.need(key)]
    }),
  )
}

function positionOf({ meta }: StoredEntry): number {
  return JSON.parse(meta as string).position
}

export function orderKey(position: number): string {
  return ORDER + String(position).padStart(16, '0')
}
