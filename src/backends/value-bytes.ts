import { encodeText, writeText } from '../basics/text.js'

/** Shorter text takes less time to encode again than to look up. */
const SHORTEST = 1024
/** Room for what a log holds between checkpoints. Reusing it costs less than allocating. */
const RING_BYTES = 2 ** 21

interface Encoding {
  readonly bytes: Uint8Array
  /** When `written` passes this, the ring has come round to the bytes. */
  readonly until: number
}

const encodings = /* @__PURE__ */ new WeakMap<object, Encoding>()
let ring: Uint8Array | undefined
/** How far the ring has been written, counting every lap. */
let written = 0

/**
 * The value of an entry, ready to be written: bytes, which are valid until the next call, or text
 * that is too short to be worth keeping as bytes. The encodings of the latest entries are kept, so
 * an entry's size, the log and the database share one pass over its text.
 */
export function valueToWrite(entry: { readonly value: string | Uint8Array }): string | Uint8Array {
  const { value } = entry
  if (typeof value !== 'string' || value.length < SHORTEST) return value
  let encoding = encodings.get(entry)
  if (!encoding || written > encoding.until) {
    encoding = encode(value)
    encodings.set(entry, encoding)
  }
  return encoding.bytes
}

function encode(text: string): Encoding {
  const most = text.length * 3
  if (most > RING_BYTES) return { bytes: encodeText(text), until: Infinity }
  ring ??= new Uint8Array(RING_BYTES)
  const left = RING_BYTES - (written % RING_BYTES)
  if (left < most) written += left
  const until = written + RING_BYTES
  const start = written % RING_BYTES
  const bytes = ring.subarray(start, writeText(text, ring, start))
  written += bytes.length
  return { bytes, until }
}
