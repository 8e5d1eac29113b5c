import { parse } from 'devalue'
import { viewOf } from '../basics/bytes.js'
import { asCacheError, CacheError, show } from '../basics/errors.js'
import { decodeText } from '../basics/text.js'
import { type Codec, isSerializer, type Serializer, type TypeCodecs } from './codec.js'
import { type Encoded, Format, SERIALIZED } from './formats.js'
import { BINARY_TYPES } from './shapes.js'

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
    Custom: ([name, stored]: [string, unknown]) =>
      decodeWith(
        types && Object.hasOwn(types, name) ? types[name] : undefined,
        stored,
        `the type ${show(name)}`,
        key,
      ),
    Binary([type, offset, length]: [string, number, number]) {
      const bytes = parts.subarray(offset, offset + length)
      unclaimed -= bytes.length
      if (bytes.length !== length || unclaimed < 0) throw new Error('a binary part is missing')
      return toBinary(type, bytes)
    },
    Members: (members: Array<[string, unknown]>) => Object.fromEntries(members),
  })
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
  return new (Reflect.get(globalThis, type))(buffer)
}
