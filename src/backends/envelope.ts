/**
 * An entry as one self-describing record, for the backends that store plain bytes or text. Stored
 * entries depend on this layout, so a change to it needs a new {@link LAYOUT}.
 */
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex } from '@noble/hashes/utils.js'
import { concat } from '../basics/bytes.js'
import { CacheError, show } from '../basics/errors.js'
import { decodeText, encodeText } from '../basics/text.js'
import type { Address, BackendOptions, StoredEntry } from './backend.js'

/** The version of the layout. It is in every name, so two layouts never collide. */
export const LAYOUT = 1

export const NEWLINE = 0x0a

/** An entry without its value. It includes the address if the record's name does not. */
export interface Header extends Omit<StoredEntry, 'value'>, Partial<Address> {
  readonly isocache: typeof LAYOUT
  readonly binary: boolean
}

export function toHeader(entry: StoredEntry, address?: Address): Header {
  const { expiresAt, storedAt, stamp, size, format, tags, meta } = entry
  const binary = typeof entry.value !== 'string'
  const place = address && { collection: address.collection, key: address.key }
  return {
    isocache: LAYOUT,
    expiresAt,
    storedAt,
    stamp,
    size,
    format,
    binary,
    tags,
    meta,
    ...place,
  }
}

/** `undefined` if `json` is not a header. */
export function parseHeader(json: string): Header | undefined {
  try {
    const header = JSON.parse(json)
    const { isocache, expiresAt, storedAt, stamp, size, format, tags } = header
    const numbers = [expiresAt ?? 0, storedAt, stamp, size, format]
    const sound = isocache === LAYOUT && numbers.every(Number.isFinite) && Array.isArray(tags)
    return sound ? header : undefined
  } catch {
    return undefined
  }
}

export function toEntry(header: Header, value: StoredEntry['value']): StoredEntry {
  const { expiresAt, storedAt, stamp, size, format, tags, meta } = header
  return { expiresAt, storedAt, stamp, size, format, tags, meta, value }
}

/** A line of JSON with the header, then the value. */
export function pack(entry: StoredEntry, address?: Address): Uint8Array {
  const line = `${JSON.stringify(toHeader(entry, address))}\n`
  const { value } = entry
  return typeof value === 'string' ? encodeText(line + value) : concat([encodeText(line), value])
}

export function unpackHeader(bytes: Uint8Array): Header | undefined {
  const end = bytes.indexOf(NEWLINE)
  return end < 0 ? undefined : parseHeader(decodeText(bytes.subarray(0, end)))
}

export function unpack(bytes: Uint8Array): StoredEntry | undefined {
  const header = unpackHeader(bytes)
  const value = bytes.subarray(bytes.indexOf(NEWLINE) + 1)
  return header && toEntry(header, header.binary ? new Uint8Array(value) : decodeText(value))
}

/** The milliseconds that a server must keep an entry. Its clock need not be the store's. */
export function lifetimeOf({ expiresAt }: StoredEntry, now: number): number | undefined {
  return expiresAt === null ? undefined : Math.max(Math.ceil(expiresAt - now), 1)
}

/** A name of 40 hexadecimal digits, which suits any file system or server whatever the parts hold. */
export function nameFor(...parts: Array<string | null>): string {
  return bytesToHex(sha256(encodeText(JSON.stringify(parts))).subarray(0, 20))
}

/** Handles a record that cannot be read as `onCorrupt` says: it is a miss, or an error. */
export function damaged(what: string, { onCorrupt, report }: BackendOptions): undefined {
  const error = new CacheError('CORRUPT', `The entry ${show(what)} is damaged. Write it again.`)
  if (onCorrupt === 'throw') throw error
  report(error)
  return undefined
}
