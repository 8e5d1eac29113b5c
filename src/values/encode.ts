import { stringify } from 'devalue'
import { bytesOf, concat, viewOf } from '../basics/bytes.js'
import { asCacheError } from '../basics/errors.js'
import { encodeText } from '../basics/text.js'
import { analyzeValue, isSmallJson, type ValueAnalysis } from './analyze-value.js'
import { type Codec, isSerializer, type TypeCodecs } from './codec.js'
import { type Encoded, Format, SERIALIZED } from './formats.js'
import { className, shapeOf } from './shapes.js'

/** Encodes a copy of `value`, which later changes to it do not reach. */
export function encode(value: unknown, codec?: Codec): Encoded {
  try {
    if (!isSerializer(codec)) return encodeTypes(value, codec)
    const encoded = encodeTypes(codec.encode(value), undefined)
    return { format: encoded.format + SERIALIZED, value: encoded.value }
  } catch (error) {
    // V8 and JavaScriptCore throw RangeError for text that is too long to build.
    const code = error instanceof RangeError && !codec ? 'TOO_LARGE' : 'UNSERIALIZABLE'
    throw asCacheError(error, code, 'Cannot store the value')
  }
}

function encodeTypes(value: unknown, types: TypeCodecs | undefined): Encoded {
  const found = !types && isSmallJson(value) ? undefined : analyzeValue(value, types)
  if (!found || found.json) return { format: Format.json, value: JSON.stringify(value) }
  if (isBinary(value) && !found.custom.has(value)) {
    const type = className(value)
    if (type === 'Uint8Array' || type === 'Buffer' || type === 'ArrayBuffer') {
      return { format: Format[type], value: bytesOf(value).slice() }
    }
  }
  return encodeRich(value, found)
}

function isBinary(value: unknown): value is ArrayBuffer | ArrayBufferView {
  return typeof value === 'object' && value !== null && shapeOf(value) === 'binary'
}

function encodeRich(value: unknown, { custom }: ValueAnalysis): Encoded {
  const parts: Uint8Array[] = []
  let offset = 0
  const reducers = {
    Custom: (part: unknown) => custom.get(part),
    // devalue would store a view's whole buffer, and in base64.
    Binary(part: unknown) {
      if (!isBinary(part)) return undefined
      parts.push(bytesOf(part))
      offset += part.byteLength
      return [className(part), offset - part.byteLength, part.byteLength]
    },
    // devalue refuses this key, which JSON from an API may well have.
    Members: (part: unknown) =>
      typeof part === 'object' && part && Object.hasOwn(part, '__proto__') && Object.entries(part),
  }
  const text = stringify(value, reducers).replace(
    /\p{Surrogate}/gu,
    (lone) => `\\u${lone.charCodeAt(0).toString(16)}`,
  )
  if (parts.length === 0) return { format: Format.rich, value: text }
  const head = encodeText(text)
  const packed = concat([new Uint8Array(4), head, ...parts])
  viewOf(packed).setUint32(0, head.length, true)
  return { format: Format.packed, value: packed }
}
