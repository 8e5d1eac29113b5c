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

const NUMBER = '(-?[\\da-z]+|~[^,]+)'
const HEADER = new RegExp(
  `^.{${EPOCH_LENGTH}}${NUMBER},${NUMBER},${NUMBER}?,${NUMBER},${NUMBER},([tb])(\\[.*)?$`,
  's',
)

/** A proposal for the epoch of an index that does not exist yet. */
export function newEpoch(): string {
  const epoch = Math.floor(Math.random() * 36 ** EPOCH_LENGTH)
  return epoch.toString(36).padStart(EPOCH_LENGTH, '0')
}

export function formatNumber(number: number): string {
  if (!Number.isSafeInteger(number)) return `~${number}`
  // `toString(36)` is several times slower beyond 31 bits.
  if (number < 36 ** 5) return number.toString(36)
  const low = number % 36 ** 5
  return ((number - low) / 36 ** 5).toString(36) + (low | 0).toString(36).padStart(5, '0')
}

function parseNumber(text = ''): number {
  return text[0] === '~' ? Number(text.slice(1)) : Number.parseInt(text, 36)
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
export function unpackRecord(record: Buffer, epoch: string): StoredEntry | null | undefined {
  const end = record.indexOf(NEWLINE)
  const fields = end < 0 ? null : HEADER.exec(record.toString('utf8', 0, end))
  const rest = fields?.[7] === undefined ? undefined : parseRest(fields[7])
  if (!fields || rest === null) return undefined
  if (epoch === '' || !fields[0].startsWith(epoch)) return null
  return {
    expiresAt: fields[3] === undefined ? null : parseNumber(fields[3]),
    storedAt: parseNumber(fields[2]),
    stamp: parseNumber(fields[1]),
    size: parseNumber(fields[4]),
    format: parseNumber(fields[5]),
    tags: rest ? rest[0] : NO_TAGS,
    meta: rest ? rest[1] : null,
    value:
      fields[6] === 'b'
        ? new Uint8Array(record.subarray(end + 1))
        : record.toString('utf8', end + 1),
  }
}

function parseRest(json: string): [tags: string[], meta: string | null] | null {
  try {
    const [tags, meta = null] = JSON.parse(json)
    return Array.isArray(tags) ? [tags, meta] : null
  } catch {
    return null
  }
}
