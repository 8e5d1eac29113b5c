import { parse } from 'devalue'
import { viewOf } from '../basics/bytes.js'
import { asCacheError, CacheError, show } from '../basics/errors.js'
import { decodeText } from '../basics/text.js'
import { type BlobHead, createBlob } from './blobs.js'
import { type Codec, isSerializer, type Serializer, type TypeCodecs } from './codec.js'
import { createError, type ErrorHead, fillError } from './error-objects.js'
import {
  BLOB_TYPE,
  type Encoded,
  ERROR_TYPE,
  Format,
  OWN_TYPE,
  SERIALIZED,
  TYPED_JSON_START,
} from './formats.js'
import { BINARY_TYPES, classNamed, shapeOf } from './shapes.js'
import { restoreTypes } from './typed-json.js'

type BinaryPart = [type: string, offset: number, length: number]
type BlobFields = [type: string, head: unknown, offset: number, length: number, properties: unknown]

const NO_BYTES = new Uint8Array(0)

/** The value of `entry`, which may share its bytes. `key` is for error messages. */
export function decode(entry: Encoded, key: string, codec?: Codec): unknown {
  try {
    const serializer = isSerializer(codec)
    const types = serializer ? undefined : codec
    const value = decodeFormat(entry.format & ~SERIALIZED, entry.value, types, key)
    if (!(entry.format & SERIALIZED)) return value
    return decodeWith(serializer ? codec : undefined, value, 'a serializer', key)
  } catch (error) {
    throw asCacheError(error, 'CORRUPT', `The value of ${show(key)} is damaged`)
  }
}

function decodeFormat(
  format: number,
  value: string | Uint8Array,
  types: TypeCodecs | undefined,
  key: string,
): unknown {
  if (typeof value === 'string') {
    if (format === Format.json) return JSON.parse(value)
    if (format === Format.rich) {
      if (!value.startsWith(TYPED_JSON_START)) return decodeRich(value, NO_BYTES, types, key)
      const [, , json, places] = JSON.parse(value)
      return restoreTypes(json, places)
    }
  } else if (format === Format.packed) {
    const end = 4 + viewOf(value).getUint32(0, true)
    return decodeRich(decodeText(value.subarray(4, end)), value.subarray(end), types, key)
  } else {
    if (format === Format.Uint8Array) return toBinary('Uint8Array', value)
    if (format === Format.Buffer) return toBinary('Buffer', value)
    if (format === Format.ArrayBuffer) return toBinary('ArrayBuffer', value)
  }
  throw new Error(`its format (${format}) does not match it`)
}

function decodeRich(
  text: string,
  parts: Uint8Array,
  types: TypeCodecs | undefined,
  key: string,
): unknown {
  // Counted, so that damaged text cannot ask for the same bytes over and over.
  let unclaimed = parts.length
  const take = (offset: number, length: number): Uint8Array => {
    const bytes = parts.subarray(offset, offset + length)
    unclaimed -= bytes.length
    if (bytes.length !== length || unclaimed < 0) throw new Error('a binary part is missing')
    return bytes
  }
  const errors = new Map<unknown, Error>()
  return parse(text, {
    Custom(fields: unknown) {
      const [name, stored] = tuple<[string, unknown]>(fields, 'string')
      const codec = types && Object.hasOwn(types, name) ? types[name] : undefined
      if (!codec && OWN_TYPE.test(name)) {
        if (name === ERROR_TYPE) return decodeError(fields as unknown[], errors)
        if (name === BLOB_TYPE) return decodeBlob(fields, take)
        throw new CacheError(
          'NEWER_FORMAT',
          `The value of ${show(key)} has the type ${show(name)}. Upgrade isocache to read it.`,
        )
      }
      return decodeWith(codec, stored, `the type ${show(name)}`, key)
    },
    Binary(fields: unknown) {
      const [type, offset, length] = tuple<BinaryPart>(fields, 'string', 'number', 'number')
      return toBinary(type, take(offset, length))
    },
    Members(list: unknown) {
      const properties = tuple<unknown[]>(list)
      const pairs = Array.from(properties, (pair) => tuple<[string, unknown]>(pair, 'string'))
      // Used up, for the same reason.
      properties.length = 0
      if (pairs.length === 0) throw new Error('an object has lost its properties')
      return Object.fromEntries(pairs)
    },
  })
}

/** In a cycle, devalue passes the same fields first unfinished and later whole. */
function decodeError(fields: unknown[], errors: Map<unknown, Error>): Error {
  const [, head, enumerable, hidden] = fields
  const isDom = tuple(head, 'string')[0] === 'DOMException'
  if (isDom) tuple(head, 'string', 'string', 'string')
  const error = errors.get(fields) ?? createError(head as ErrorHead)
  errors.set(fields, error)
  return hidden ? fillError(error, propertiesIn(enumerable), propertiesIn(hidden)) : error
}

function decodeBlob(fields: unknown, take: (offset: number, length: number) => Uint8Array): Blob {
  const types = ['string', 'object', 'number', 'number']
  const [, head, offset, length, properties] = tuple<BlobFields>(fields, ...types)
  if (tuple(head, 'string').length > 1) tuple(head, 'string', 'string', 'number')
  return createBlob(take(offset, length), head as BlobHead, propertiesIn(properties))
}

function propertiesIn(field: unknown): object {
  if (typeof field === 'object' && field && shapeOf(field) === 'object') return field
  throw new Error('a part is of the wrong type')
}

/** Damage can put a vast array where text or a number belongs, and converting it would not end. */
function tuple<T extends unknown[]>(fields: unknown, ...types: string[]): T {
  const fits = Array.isArray(fields) && types.every((type, at) => typeof fields[at] === type)
  if (!fits) throw new Error('a part is of the wrong type')
  return fields as T
}

function decodeWith(
  codec: Serializer | undefined,
  stored: unknown,
  what: string,
  key: string,
): unknown {
  const context = `The value of ${show(key)} was stored with ${what}`
  if (!codec) {
    throw new CacheError('VALIDATION', `${context}. Open the store with the same codec option.`)
  }
  try {
    return codec.decode(stored)
  } catch (error) {
    throw asCacheError(error, 'VALIDATION', `${context}, and the codec cannot read it`)
  }
}

/** A runtime without `Buffer` gets a `Uint8Array` in its place. */
function toBinary(type: string, bytes: Uint8Array): unknown {
  if (!BINARY_TYPES.includes(type)) throw new Error(`${show(type)} is not a binary type`)
  const whole = bytes.byteLength === bytes.buffer.byteLength
  const { buffer } = whole ? bytes : new Uint8Array(bytes)
  if (type === 'ArrayBuffer') return buffer
  if (type === 'Buffer') return globalThis.Buffer?.from(buffer) ?? new Uint8Array(buffer)
  return new (classNamed(type))(buffer)
}
