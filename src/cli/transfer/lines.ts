/**
 * One entry as a line of JSON. The form is described in docs/format.md, and never changes meaning.
 */

import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import {
  isReserved,
  LAYOUT_COLLECTION,
  ownerOf,
  RESERVED_PREFIX,
} from '../../backends/reserved-names.js'
import {
  aDuration,
  anObject,
  anything,
  aString,
  type Rule,
  type Rules,
  rule,
  strings,
} from '../../basics/arguments.js'
import { viewOf } from '../../basics/bytes.js'
import { CacheError, hasCode, show } from '../../basics/errors.js'
import { MAX_KEY_BYTES, tooLarge } from '../../basics/limits.js'
import { decodeText } from '../../basics/text.js'
import type { Duration } from '../../basics/time.js'
import { aCollectionName } from '../../store/settings.js'
import { someTags } from '../../store/writes.js'
import { decode } from '../../values/decode.js'
import { encode } from '../../values/encode.js'
import { type Encoded, Format, SERIALIZED } from '../../values/formats.js'
import { toBase64 } from '../json.js'
import { checkJson, parseChecked } from './checked-json.js'
import type { Item } from './item.js'
import { parseTime } from './times.js'

interface Line {
  collection?: string
  key?: string
  storedKey?: string
  value?: unknown
  format?: number
  text?: string
  base64?: string
  expiresAt?: number | string | null
  ttl?: Duration
  storedAt?: number | string
  tags?: string[]
  meta?: string
}

const TIME = 'epoch milliseconds, or a time with its zone such as "2030-01-31T12:00:00Z"'

/** A time in a range of epoch milliseconds. */
function aTime(least: number, most: number): Rule {
  return rule(TIME, (time) => {
    const zoned = typeof time === 'string' && /(Z|[+-]\d\d:?\d\d)$/.test(time)
    const epoch = zoned ? parseTime(time) : time
    return typeof epoch === 'number' && epoch >= least && epoch <= most
  })
}

/** The library's own tags are part of an export, and have the same limits as the user's. */
const exportedTags: Rule = (tags, name) => {
  strings(tags, name)
  someTags(
    (tags as string[]).map((tag) => (isOwnTag(tag) ? tag.slice(1) : tag)),
    name,
  )
}

function isOwnTag(tag: string): boolean {
  return isReserved(tag) && tag.includes(':', RESERVED_PREFIX.length)
}

const wellFormed = rule(
  'well-formed text',
  (text) => typeof text === 'string' && text.isWellFormed(),
)

const FIELDS: Rules = {
  collection(name, field): void {
    const isOurs = typeof name === 'string' && isReserved(name) && name !== LAYOUT_COLLECTION
    if (!isOurs) aCollectionName(typeof name === 'string' ? ownerOf(name) : name, field)
  },
  key: aString,
  storedKey(key, field): void {
    aString(key, field)
    checkLength(key as string, field)
  },
  value: anything,
  format: rule('a whole number up to 255', (it) => typeof it === 'number' && (it & 255) === it),
  text: wellFormed,
  base64: rule(
    'base64',
    (text) => typeof text === 'string' && text.length % 4 === 0 && /^[\w+/]*={0,2}$/.test(text),
  ),
  expiresAt: aTime(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER),
  ttl: aDuration,
  storedAt: aTime(0, 8.64e15),
  tags: exportedTags,
  meta(text, field): void {
    wellFormed(text, field)
    checkLength(text as string, field)
  },
}

/** Room for the longest key and a prefix as long. */
function checkLength({ length }: string, field: string): void {
  if (length > 2 * MAX_KEY_BYTES) throw tooLarge(field, length, 2 * MAX_KEY_BYTES)
}

/** Whether an object with these properties has a key, a value, and only an entry's properties. */
export function couldBeEntry(names: readonly string[]): boolean {
  const has = (...any: string[]): boolean => any.some((name) => names.includes(name))
  const known = names.every((name) => Object.hasOwn(FIELDS, name))
  return known && has('key', 'storedKey') && has('value', 'format')
}

/** These may be `null`, as tools that fill in every column write them. */
const NULLABLE = ['collection', 'expiresAt', 'ttl', 'storedAt', 'tags', 'meta']

export function toLine(item: Item): string {
  const { collection, key, format, value, expiresAt, storedAt, tags, meta } = item
  const address = item.isStoredKey ? { collection, storedKey: key } : { collection, key }
  const details = { expiresAt, storedAt, tags, meta: meta ?? undefined }
  const members = (object: object): string => JSON.stringify(object).slice(1, -1)
  const content =
    typeof value !== 'string'
      ? members({ format, base64: toBase64(value) })
      : format === Format.json
        ? `"value":${value}`
        : members({ format, text: value })
  return `{${members(address)},${content},${members(details)}}`
}

/** Checks a parsed line. */
export function fromLine(parsed: unknown): Item {
  anObject(parsed, 'An entry')
  const line = parsed as Line
  for (const [name, value] of Object.entries(line)) {
    if (!Object.hasOwn(FIELDS, name)) {
      throw wrong(
        `An entry has no property ${show(name)}. It can have ${Object.keys(FIELDS).join(', ')}.`,
      )
    }
    if (value !== null || !NULLABLE.includes(name)) FIELDS[name]?.(value, name)
  }
  const key = line.key ?? line.storedKey
  if (key === undefined) throw wrong('An entry needs a "key".')
  if ('key' in line && 'storedKey' in line) throw wrong('Use "key" or "storedKey", not both.')
  return {
    collection: line.collection ?? DEFAULT_COLLECTION,
    key,
    isStoredKey: 'storedKey' in line,
    ...contentOf(line, key),
    ...lifetimeOf(line),
    storedAt: epochOf(line.storedAt) ?? undefined,
    tags: line.tags ?? undefined,
    meta: line.meta,
  }
}

function contentOf(line: Line, key: string): Encoded {
  const given = ['value', 'text', 'base64'].filter((name) => name in line)
  const needsFormat = given[0] !== 'value'
  if (given.length !== 1 || needsFormat !== (line.format !== undefined)) {
    throw wrong('An entry needs either a "value", or a "format" with "text" or "base64".')
  }
  if (line.format === undefined) return encode(line.value)
  const value = line.text ?? new Uint8Array(Buffer.from(line.base64 as string, 'base64'))
  const encoded = { format: line.format, value }
  // Encoded again, because stored JSON is always on one line.
  if (line.format === Format.json && typeof value === 'string') return encode(parseChecked(value))
  checkJson(jsonIn(encoded))
  try {
    decode(encoded, key)
    return encoded
  } catch (error) {
    // It needs the app's codec, but is imported anyway.
    if (hasCode(error, 'VALIDATION')) return encoded
    throw error
  }
}

/** The JSON text that `decode` would parse. */
function jsonIn({ format, value }: Encoded): string {
  if (typeof value === 'string') return value
  if ((format & ~SERIALIZED) !== Format.packed || value.length < 4) return ''
  return decodeText(value.subarray(4, 4 + viewOf(value).getUint32(0, true)))
}

/** Alone, `null` means no expiry. Beside the other property it is only an empty column. */
function lifetimeOf({ expiresAt, ttl }: Line): Pick<Item, 'expiresAt' | 'ttl'> {
  if (ttl === null && expiresAt !== undefined) return { expiresAt: epochOf(expiresAt) }
  if (expiresAt === null && ttl !== undefined) return { ttl }
  return { expiresAt: epochOf(expiresAt), ttl }
}

function epochOf(time: number | string | null | undefined): number | null | undefined {
  return typeof time === 'string' ? parseTime(time) : time
}

function wrong(message: string): CacheError {
  return new CacheError('INVALID_ARGUMENT', message)
}
