import { stringify } from 'devalue'
import { type Awaitable, ignore } from '../basics/awaitable.js'
import { bytesOf, viewOf } from '../basics/bytes.js'
import { asCacheError } from '../basics/errors.js'
import { encodeText } from '../basics/text.js'
import { analyzeValue, type ValueAnalysis } from './analyze-value.js'
import { headOfBlob, isBlob, readBlob } from './blobs.js'
import { type Codec, isSerializer, type TypeCodecs } from './codec.js'
import { BLOB_TYPE, type Encoded, Format, SERIALIZED, TYPED_JSON_START } from './formats.js'
import { className, isBinary } from './shapes.js'
import { toTypedJson } from './typed-json.js'

export interface EncodedValue extends Encoded {
  /** Set if the value comes back with another class somewhere: that of an `Error`'s subclass. */
  readonly losesClass?: true
}

interface Settings {
  /** Whether typed JSON may be used, which a reader of format 1 cannot read. */
  readonly typedJson: boolean
  /** Whether the result may be a promise. Otherwise a `Blob` throws. */
  readonly canWait: boolean
}

/**
 * Encodes a copy of `value`, which later changes to it do not affect. It uses format 1 wherever
 * that can hold the value, so that every release sharing a store can read the library's own
 * records.
 */
export function encode(value: unknown, codec?: Codec): Encoded {
  return encodeWith(value, codec, { typedJson: false, canWait: false }) as Encoded
}

/**
 * {@link encode} for the values that users store. The result is a promise only if `canWait` and the
 * value holds a `Blob`; even then, all else is copied before this returns. Any codec, even `{}`,
 * turns typed JSON off, which is how a program keeps writing format 1.
 */
export function encodeUserValue(
  value: unknown,
  codec: Codec | undefined,
  canWait: boolean,
): Awaitable<EncodedValue> {
  return encodeWith(value, codec, { typedJson: !codec, canWait })
}

function encodeWith(
  value: unknown,
  codec: Codec | undefined,
  settings: Settings,
): Awaitable<EncodedValue> {
  try {
    return isSerializer(codec)
      ? encodeTypes(codec.encode(value), undefined, SERIALIZED, settings)
      : encodeTypes(value, codec, 0, settings)
  } catch (error) {
    // V8 and JavaScriptCore throw RangeError for text that is too long to build.
    const code = error instanceof RangeError && !codec ? 'TOO_LARGE' : 'UNSERIALIZABLE'
    throw asCacheError(error, code, 'Cannot store the value')
  }
}

/** `flag` is added to the format. */
function encodeTypes(
  value: unknown,
  types: TypeCodecs | undefined,
  flag: number,
  { typedJson, canWait }: Settings,
): Awaitable<EncodedValue> {
  const quick = types ? undefined : toTypedJson(value)
  if (quick?.places === '') return { format: Format.json + flag, value: quick.json }
  // A lone `Date` or `undefined` has nothing to gain, and stays readable as format 1.
  if (quick && typedJson && quick.places[0] !== '"') {
    return { format: Format.rich, value: `${TYPED_JSON_START}${quick.json},${quick.places}]` }
  }
  const analysis = analyzeValue(value, types, canWait)
  if (analysis.json) return { format: Format.json + flag, value: JSON.stringify(value) }
  if (isBinary(value) && !analysis.custom.has(value)) {
    const type = className(value)
    if (type === 'Uint8Array' || type === 'Buffer' || type === 'ArrayBuffer') {
      return { format: Format[type] + flag, value: bytesOf(value).slice() }
    }
  }
  return encodeRich(value, analysis, flag)
}

function encodeRich(
  value: unknown,
  { custom, losesClass }: ValueAnalysis,
  flag: number,
): Awaitable<EncodedValue> {
  const parts: Array<[offset: number, content: Uint8Array | Blob]> = []
  let partBytes = 0
  const addPart = (content: Uint8Array | Blob, length: number): [number, number] => {
    parts.push([partBytes, content])
    partBytes += length
    return [partBytes - length, length]
  }
  const reducers = {
    Custom(part: unknown) {
      const fields = custom.get(part)
      if (fields?.[0] !== BLOB_TYPE || !isBlob(part)) return fields
      return [BLOB_TYPE, headOfBlob(part), ...addPart(part, part.size), fields[1]]
    },
    // devalue would store a view's whole buffer, and in base64.
    Binary: (part: unknown) =>
      isBinary(part) && [className(part), ...addPart(bytesOf(part), part.byteLength)],
    // devalue rejects this key, which JSON from an API may well have.
    Members: (part: unknown) =>
      typeof part === 'object' && part && Object.hasOwn(part, '__proto__') && Object.entries(part),
  }
  const text = stringify(value, reducers).replace(
    /\p{Surrogate}/gu,
    (lone) => `\\u${lone.charCodeAt(0).toString(16)}`,
  )
  const note = losesClass && { losesClass }
  if (parts.length === 0) return { format: Format.rich + flag, value: text, ...note }

  const head = encodeText(text)
  const packed = new Uint8Array(4 + head.length + partBytes)
  viewOf(packed).setUint32(0, head.length, true)
  packed.set(head, 4)
  const reads: Array<Promise<void>> = []
  for (const [offset, content] of parts) {
    const write = (bytes: Uint8Array): void => packed.set(bytes, 4 + head.length + offset)
    if (isBlob(content)) reads.push(readBlob(content).then(write))
    else write(content)
  }
  const encoded = { format: Format.packed + flag, value: packed, ...note }
  if (reads.length === 0) return encoded
  const reading = Promise.all(reads).then(() => encoded)
  // The caller may await it only later, or throw first because of another value.
  reading.catch(ignore)
  return reading
}
