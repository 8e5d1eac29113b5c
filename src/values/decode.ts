import { parse } from 'devalue'
import { viewOf } from '../basics/bytes.js'
import { asCacheError, CacheError, show } from '../basics/errors.js'
import { decodeText } from '../basics/text.js'
import { type Codec, isSerializer, type Serializer, type TypeCodecs } from './codec.js'
import { type Encoded, Format, SERIALIZED } from './formats.js'
import { BINARY_TYPES } from './shapes.js'

type BinaryPart = [type: string, offset: number, length: number]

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
    if (format === Format.rich) return decodeRich(value, NO_BYTES, types, key)
  } else if (format === Format.packed) {
    const end = 4 + viewOf(value).getUint32(0, true)
    return decodeRich(decodeText(value.subarray(4, end)), value.subarray(end), types, key)
  } else {
    if (format === Format.Uint8Array) return toBinary('Uint8Array', value)
    if (format === Format.Buffer) return toBinary('Buffer', value)
    if (format === Format.ArrayBuffer) return toBinary('ArrayBuffer', value)
  }
  throw new Error(`its format (${format}) does not fit it`)
}

function decodeRich(
  text: string,
  parts: Uint8Array,
  types: TypeCodecs | undefined,
  key: string,
): unknown {
  // Counted, so that damaged text cannot ask for the same bytes over and over.
  let unclaimed = parts.length
  return parse(text, {
    Custom(fields: unknown) {
      const [name, stored] = tuple<[string, unknown]>(fields, 'string')
      const codec = types && Object.hasOwn(types, name) ? types[name] : undefined
      return decodeWith(codec, stored, `the type ${show(name)}`, key)
    },
    Binary(fields: unknown) {
      const [type, offset, length] = tuple<BinaryPart>(fields, 'string', 'number', 'number')
      const bytes = parts.subarray(offset, offset + length)
      unclaimed -= bytes.length
      if (bytes.length !== length || unclaimed < 0) throw new Error('a binary part is missing')
      return toBinary(type, bytes)
    },
    Members(list: unknown) {
      const members = tuple<unknown[]>(list)
      const pairs = Array.from(members, (pair) => tuple<[string, unknown]>(pair, 'string'))
      // Used up, for the same reason.
      members.length = 0
      if (pairs.length === 0) throw new Error('an object has lost its members')
      return Object.fromEntries(pairs)
    },
  })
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
  const View = Reflect.get(globalThis, type)
  if (View) return new View(buffer)
  throw new CacheError(
    'UNSUPPORTED',
    `The value holds a ${type}, which this runtime does not have.`,
  )
}
