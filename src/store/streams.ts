/** Binary values that are written or read as streams. Each is held in memory whole. */
import { checkOptions } from '../basics/arguments.js'
import { bytesOf, concat } from '../basics/bytes.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import { MAX_VALUE_BYTES, tooLarge } from '../basics/limits.js'
import { headOfBlob, isBlob, readBlob } from '../values/blobs.js'
import { isSerializer } from '../values/codec.js'
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'
import { isBinary } from '../values/shapes.js'
import type { Context } from './context.js'
import { KEY_RULES, type KeyOptions, lookUp } from './reads.js'
import { EncodedCopy, SET_RULES, type SetOptions, set } from './writes.js'

/** A `Blob`, a web stream, a Node stream, or any other async iterable of bytes. */
export type ByteSource = Blob | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array>

const CHUNK_BYTES = 256 * 1024

export async function setStream(
  context: Context,
  key: string,
  source: ByteSource,
  options?: SetOptions,
): Promise<void> {
  context.calls.check()
  checkOptions(options, SET_RULES, 'setStream')
  context.keys.encode(key)
  const limit = Math.min(MAX_VALUE_BYTES, context.limits?.maxBytes ?? Infinity)
  if (isBlob(source)) {
    if (source.size > limit) throw tooLarge('The blob', source.size, limit)
    return context.calls.run(() => set(context, key, valueOfBlob(context, source), options))
  }
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of chunksOf(source)) {
    if (!ArrayBuffer.isView(chunk)) throw invalid('A chunk of the stream', 'bytes', chunk)
    length += chunk.byteLength
    if (length > limit) throw tooLarge('The stream', length, limit)
    // A source may fill the same buffer again.
    chunks.push(bytesOf(chunk).slice())
  }
  await context.calls.run(() => set(context, key, concat(chunks.splice(0)), options))
}

/** A blob with no type or name is only bytes, and bytes are all that a serializer can be passed. */
function valueOfBlob({ options: { codec } }: Context, blob: Blob): unknown {
  const [type, name] = headOfBlob(blob)
  if ((type !== '' || name !== undefined) && !isSerializer(codec)) return blob
  return new EncodedCopy(readBlob(blob).then((bytes) => encode(bytes, codec)))
}

async function* chunksOf(source: Exclude<ByteSource, Blob>): AsyncGenerator<unknown> {
  if (typeof (source as ReadableStream | null)?.getReader === 'function') {
    // Safari's streams cannot be iterated.
    const reader = (source as ReadableStream).getReader()
    try {
      for (let read = await reader.read(); !read.done; read = await reader.read()) yield read.value
    } finally {
      reader.cancel().catch(() => {})
    }
  } else if (typeof source?.[Symbol.asyncIterator] === 'function') {
    yield* source
  } else {
    throw invalid('The source', 'a Blob, a stream or an async iterable of bytes', source)
  }
}

export async function getStream(
  context: Context,
  key: string,
  options?: KeyOptions,
): Promise<ReadableStream<Uint8Array> | undefined> {
  checkOptions(options, KEY_RULES, 'getStream')
  const found = await lookUp(context, key, options)
  if (!found) return undefined
  const value = decode(found, key, context.options.codec)
  if (!isBinary(value) && !isBlob(value)) {
    throw new CacheError('VALIDATION', `${show(key)} holds ${show(value)}, not bytes. Use get.`)
  }
  const bytes = isBlob(value) ? await readBlob(value) : bytesOf(value)
  let at = 0
  return new ReadableStream({
    pull(controller): void {
      if (at < bytes.length) controller.enqueue(bytes.slice(at, at + CHUNK_BYTES))
      at += CHUNK_BYTES
      if (at >= bytes.length) controller.close()
    },
  })
}
