/**
 * An entry as the value of a Redis key: a line of text, then the value's bytes.
 *
 *   epoch stamp , storedAt , expiresAt , size , format , t|b [ [tags, meta] ] \n value
 *
 * The script that stores a record puts the epoch of the index in front.
 */
import { NO_TAGS, type StoredEntry } from '../backend.js'
import { NEWLINE } from '../envelope.js'

const EPOCH_LENGTH = 6

const [COMMA, TILDE, MINUS, TEXT, BYTES, BRACKET] = Buffer.from(',~-tb[')

type Rest = readonly [tags: readonly string[], meta: string | null]

const NO_REST: Rest = [NO_TAGS, null]

/** A proposal for the epoch of an index that does not exist yet. */
export function newEpoch(): string {
  const epoch = Math.floor(Math.random() * 36 ** EPOCH_LENGTH)
  return formatNumber(epoch).padStart(EPOCH_LENGTH, '0')
}

export function formatNumber(number: number): string {
  if (!Number.isSafeInteger(number)) return `~${number}`
  // `toString(36)` is several times slower beyond 31 bits.
  if (number < 36 ** 5) return number.toString(36)
  const low = number % 36 ** 5
  return ((number - low) / 36 ** 5).toString(36) + (low | 0).toString(36).padStart(5, '0')
}

/** The number that a range of `bytes` spells in lower case, or `NaN`. */
export function parseDigits(bytes: Buffer, radix: number, from = 0, to = bytes.length): number {
  let number = from < to ? 0 : Number.NaN
  for (let at = from; at < to; at++) {
    const byte = bytes[at] as number
    const digit = byte >= 0x61 ? byte - 0x57 : byte <= 0x39 ? byte - 0x30 : -1
    number = digit >= 0 && digit < radix ? number * radix + digit : Number.NaN
  }
  return number
}

/** Reads a record's numbers in turn. Turning them into text first would cost more than the rest. */
class Numbers {
  at = EPOCH_LENGTH

  constructor(readonly record: Buffer) {}

  /** `NaN` if there is no number, or `empty` if the field has nothing in it. */
  next<T = never>(empty: T | number = Number.NaN): T | number {
    const { record, at: from } = this
    let to = from
    while (to < record.length && record[to] !== COMMA && record[to] !== NEWLINE) to++
    if (record[to] !== COMMA) return Number.NaN
    this.at = to + 1
    if (from === to) return empty
    if (record[from] === TILDE) return Number(record.toString('latin1', from + 1, to))
    if (record[from] === MINUS) return -parseDigits(record, 36, from + 1, to)
    return parseDigits(record, 36, from, to)
  }
}

/** The record without its epoch. */
export function packRecord(entry: StoredEntry): string | Buffer {
  const { stamp, storedAt, expiresAt, size, format, tags, meta, value } = entry
  const times = `${formatNumber(storedAt)},${expiresAt === null ? '' : formatNumber(expiresAt)}`
  const numbers = `${formatNumber(stamp)},${times},${formatNumber(size)},${formatNumber(format)}`
  const rest = tags.length > 0 || meta !== null ? JSON.stringify([tags, meta]) : ''
  if (typeof value === 'string') return `${numbers},t${rest}\n${value}`
  return Buffer.concat([Buffer.from(`${numbers},b${rest}\n`), value])
}

/** `undefined` if `record` is damaged, and `null` if it is not of this epoch. */
export function unpackRecord(
  record: Buffer,
  epoch: Buffer | null | undefined,
): StoredEntry | null | undefined {
  const numbers = new Numbers(record)
  const stamp = numbers.next()
  const storedAt = numbers.next()
  const expiresAt = numbers.next(null)
  const size = numbers.next()
  const format = numbers.next()
  const kind = record[numbers.at]
  const restAt = numbers.at + 1
  const end = record[restAt] === BRACKET ? record.indexOf(NEWLINE, restAt) : restAt
  const rest = end > restAt ? parseRest(record.toString('utf8', restAt, end)) : NO_REST
  const hasNumbers = !Number.isNaN(stamp + storedAt + (expiresAt ?? 0) + size + format)
  if (!hasNumbers || (kind !== TEXT && kind !== BYTES) || record[end] !== NEWLINE || !rest) {
    return undefined
  }
  for (let at = 0; at < EPOCH_LENGTH; at++) if (record[at] !== epoch?.[at]) return null
  const value =
    kind === TEXT ? record.toString('utf8', end + 1) : new Uint8Array(record.subarray(end + 1))
  return { expiresAt, storedAt, stamp, size, format, tags: rest[0], meta: rest[1], value }
}

function parseRest(json: string): Rest | null {
  try {
    const [tags, meta = null] = JSON.parse(json)
    return Array.isArray(tags) ? [tags, meta] : null
  } catch {
    return null
  }
}
