/**
 * Text as WTF-8: UTF-8 that also has a form for lone surrogates, which `TextEncoder` would turn
 * into U+FFFD. Its bytes sort in code point order. The runtime does the work for long text. The
 * loops are for short text, for lone surrogates, and for Jest's jsdom, which has no `TextEncoder`.
 */

interface Coders {
  readonly encoder: TextEncoder | undefined
  readonly decoder: TextDecoder | undefined
  readonly node: typeof import('node:buffer') | undefined
}

const LONE_SURROGATE = /\p{Surrogate}/u

/** Below this many characters, a loop is faster than calling the runtime's encoder or decoder. */
const SHORT = 40
/** From this many characters or bytes on, an allocation costs less than a second pass. */
const LONG = 1024

let coders: Coders | undefined
let scratch: Uint8Array | undefined

function runtime(): Coders {
  if (coders) return coders
  const { TextEncoder, TextDecoder, process } = globalThis
  // Bun and Deno have other decoders, and loading this module would only slow their start.
  const imitatesNode = process?.versions?.bun || process?.versions?.deno
  coders = {
    encoder: TextEncoder && new TextEncoder(),
    decoder: TextDecoder && new TextDecoder('utf-8', { ignoreBOM: true }),
    node: imitatesNode ? undefined : process?.getBuiltinModule?.('buffer'),
  }
  return coders
}

/** A lone surrogate takes three bytes, like the U+FFFD that the runtime counts in its place. */
export function byteLength(text: string | Uint8Array): number {
  if (typeof text !== 'string') return text.length
  if (text.length > SHORT) {
    const { node, encoder } = runtime()
    if (node) return node.Buffer.byteLength(text)
    if (encoder && text.length >= LONG) return encoder.encode(text).length
    scratch ??= new Uint8Array(3 * LONG)
    if (encoder) return encoder.encodeInto(text, scratch).written
  }
  let length = text.length
  for (let index = 0; index < text.length; index++) {
    const point = text.codePointAt(index) as number
    if (point > 0x7f) length += point > 0x7ff ? 2 : 1
    if (point > 0xffff) index++
  }
  return length
}

/** Writes `text` at `start`, where there must be room for it, and returns the end. */
export function writeText(text: string, into: Uint8Array, start: number): number {
  const encoder = text.length > SHORT && runtime().encoder
  if (encoder && (text.isWellFormed?.() ?? !LONE_SURROGATE.test(text))) {
    return start + encoder.encodeInto(text, into.subarray(start, start + text.length * 3)).written
  }
  let at = start
  for (let index = 0; index < text.length; index++) {
    const point = text.codePointAt(index) as number
    if (point < 0x80) {
      into[at++] = point
      continue
    }
    const trailing = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3
    into[at++] = (0xff80 >> trailing) | (point >> (6 * trailing))
    for (let shift = 6 * (trailing - 1); shift >= 0; shift -= 6) {
      into[at++] = 0x80 | ((point >> shift) & 0x3f)
    }
    if (trailing === 3) index++
  }
  return at
}

export function encodeText(text: string): Uint8Array {
  const bytes = new Uint8Array(byteLength(text))
  writeText(text, bytes, 0)
  return bytes
}

export function decodeText(bytes: Uint8Array): string {
  const { decoder, node } = runtime()
  if (node && bytes.length >= LONG) {
    if (node.isAscii(bytes)) {
      return node.Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1')
    }
    // One accented letter makes Node decode all that follows ten times as slowly. Halving the text
    // until it is ASCII or short limits that to the stretches that have such letters.
    let middle = bytes.length >> 1
    for (let back = 0; back < 3 && (bytes[middle] as number) >> 6 === 2; back++) middle--
    return decodeText(bytes.subarray(0, middle)) + decodeText(bytes.subarray(middle))
  }
  const text = decoder?.decode(bytes)
  return text === undefined || (text.includes('\ufffd') && bytes.includes(0xed))
    ? decodeByHand(bytes)
    : text
}

/** Bytes that are not WTF-8 become U+FFFD. */
function decodeByHand(bytes: Uint8Array): string {
  let text = ''
  const points: number[] = []
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes[at++] as number
    let trailing = lead < 0xc0 ? 0 : lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3
    let point = trailing ? lead & (0x3f >> trailing) : lead < 0x80 ? lead : 0xfffd
    for (; trailing > 0 && (bytes[at] as number) >> 6 === 2; trailing--) {
      point = (point << 6) | ((bytes[at++] as number) & 0x3f)
    }
    points.push(trailing > 0 || point > 0x10ffff ? 0xfffd : point)
    if (points.length === LONG) text += String.fromCodePoint(...points.splice(0))
  }
  return text + String.fromCodePoint(...points)
}

/** Orders by code point. JavaScript's `<` orders by UTF-16 unit, which differs past U+FFFF. */
export function compareText(a: string, b: string): number {
  for (let index = 0; index < a.length && index < b.length; index++) {
    const difference = (a.codePointAt(index) as number) - (b.codePointAt(index) as number)
    if (difference !== 0) return difference
  }
  return a.length - b.length
}
