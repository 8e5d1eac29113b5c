/** The steps of a commit as the log records them: outcomes, which replay the same everywhere. */
import { viewOf } from '../../basics/bytes.js'
import { byteLength, decodeText, writeText } from '../../basics/text.js'
import type { Address, Change, EvictionPolicy, Invalidation, Put } from '../backend.js'
import { valueToWrite } from '../value-bytes.js'
import { ScratchBuffer } from './scratch-buffer.js'
import { damaged } from './storage/header.js'

export interface Removal extends Address {
  readonly type: 'delete' | 'expire' | 'evict'
  readonly tags: readonly string[]
}

/** Reads of an entry, for the eviction policy. */
export interface Use extends Address {
  readonly type: 'use'
  readonly hits: number
}

/** From now on, every writer ranks the collection's entries by this policy. */
export interface Ranking {
  readonly type: 'rank'
  readonly collection: string
  readonly policy: EvictionPolicy
}

export type Mutation = Put | Removal | Invalidation | Use | Ranking

/** What watchers learn of a mutation. */
export function changeOf(mutation: Mutation): Change | undefined {
  if (mutation.type === 'use' || mutation.type === 'rank') return undefined
  if (mutation.type !== 'put') return mutation
  const { collection, key, entry } = mutation
  return { type: 'set', collection, key, tags: entry.tags }
}

const scratch = new ScratchBuffer()

/**
 * A record is the total length of its values (4 bytes, little-endian), the values, and a JSON
 * array with one array per mutation. The result is valid until the next call.
 */
export function encodeRecord(mutations: readonly Mutation[]): Uint8Array {
  const rows: unknown[][] = []
  let valueBytes = 0
  for (const mutation of mutations) {
    const length = mutation.type === 'put' ? byteLength(valueToWrite(mutation.entry)) : 0
    valueBytes += length
    rows.push(toRow(mutation, length))
  }
  const json = JSON.stringify(rows)
  const { bytes: record, view } = scratch.borrow(4 + valueBytes + json.length * 3)
  view.setUint32(0, valueBytes, true)
  let at = 4
  for (const mutation of mutations) {
    if (mutation.type !== 'put') continue
    const value = valueToWrite(mutation.entry)
    if (typeof value === 'string') {
      at = writeText(value, record, at)
    } else {
      record.set(value, at)
      at += value.length
    }
  }
  return record.subarray(0, writeText(json, record, at))
}

function toRow(mutation: Mutation, length: number): unknown[] {
  const { type, collection } = mutation
  switch (type) {
    case 'put': {
      const { tags, expiresAt, storedAt, stamp, size, format, meta, value } = mutation.entry
      const row = [type, collection, mutation.key, tags, expiresAt, storedAt, stamp, size]
      row.push(format, meta, typeof value === 'string' ? 'text' : 'blob', length)
      return row
    }
    case 'invalidate':
      return [type, collection, mutation.key, mutation.prefix, mutation.tag]
    case 'use':
      return [type, collection, mutation.key, mutation.hits]
    case 'rank':
      return [type, collection, mutation.policy]
    default:
      return [type, collection, mutation.key, mutation.tags]
  }
}

/** The mutations may share bytes with `record`. */
export function decodeRecord(record: Uint8Array): Mutation[] {
  try {
    const end = 4 + viewOf(record).getUint32(0, true)
    let values = record.subarray(4, end)
    const take = (length: number): Uint8Array => {
      if (!(length >= 0 && length <= values.length)) throw new RangeError()
      const value = values.subarray(0, length)
      values = values.subarray(length)
      return value
    }
    const rows: unknown[][] = JSON.parse(decodeText(record.subarray(end)))
    return rows.map((row) => fromRow(row, take))
  } catch {
    throw damaged('a record of its log cannot be read')
  }
}

function text(field: unknown): string {
  if (typeof field !== 'string') throw new TypeError()
  return field
}

function number(field: unknown): number {
  if (typeof field !== 'number') throw new TypeError()
  return field
}

const texts = (field: unknown): string[] => (field as unknown[]).map(text)
const optionalText = (field: unknown): string | undefined =>
  field === null ? undefined : text(field)

function fromRow(row: unknown[], take: (length: number) => Uint8Array): Mutation {
  const type = row[0]
  const collection = text(row[1])
  switch (type) {
    case 'put': {
      const bytes = take(number(row[11]))
      const entry = {
        expiresAt: row[4] === null ? null : number(row[4]),
        storedAt: number(row[5]),
        stamp: number(row[6]),
        size: number(row[7]),
        tags: texts(row[3]),
        format: number(row[8]),
        meta: optionalText(row[9]) ?? null,
        value: row[10] === 'text' ? decodeText(bytes) : bytes,
      }
      return { type, collection, key: text(row[2]), entry }
    }
    case 'invalidate': {
      const [key, prefix, tag] = row.slice(2).map(optionalText)
      return { type, collection, key, prefix, tag }
    }
    case 'use':
      return { type, collection, key: text(row[2]), hits: number(row[3]) }
    case 'rank':
      return { type, collection, policy: text(row[2]) as EvictionPolicy }
    case 'delete':
    case 'expire':
    case 'evict':
      return { type, collection, key: text(row[2]), tags: texts(row[3]) }
    default:
      throw new TypeError()
  }
}
