/**
 * Text as WTF-8: UTF-8 that also has a form for lone surrogates, which `TextEncoder` would turn
 * into U+FFFD. Its bytes sort in code point order.
 */

const encoder = new TextEncoder()
const decoder = new TextDecoder('utf-8', { ignoreBOM: true })

const LONE_SURROGATE = /\p{Surrogate}/u
// biome-ignore lint/suspicious/noControlCharactersInRegex: ASCII starts at NUL
const NOT_ASCII = /[^\x00-\x7f]/

/** Below this many characters, a loop beats the call into the runtime's own coder. */
const SHORT = 40

export function byteLength(text: string): number {
  let length = text.length
  if (!NOT_ASCII.test(text)) return length
  for (let index = 0; index < text.length; index++) {
    const point = text.codePointAt(index) as number
    if (point > 0x7f) length += point > 0x7ff ? 2 : 1
    if (point > 0xffff) index++
  }
  return length
}

/** Writes `text` at `start`, where there must be room for it, and returns the end. */
export function writeText(text: string, into: Uint8Array, start: number): number {
  if (text.length > SHORT && !LONE_SURROGATE.test(text)) {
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
  const text = decoder.decode(bytes)
  return text.includes('\ufffd') ? decodeSurrogates(bytes) : text
}

function decodeSurrogates(bytes: Uint8Array): string {
  let text = ''
  let start = 0
  for (let at = bytes.indexOf(0xed); at >= 0; at = bytes.indexOf(0xed, at + 1)) {
    const second = bytes[at + 1] ?? 0
    if (second < 0xa0) continue
    const unit = 0xd000 | ((second & 0x3f) << 6) | ((bytes[at + 2] ?? 0) & 0x3f)
    text += decoder.decode(bytes.subarray(start, at)) + String.fromCharCode(unit)
    start = at + 3
  }
  return text + decoder.decode(bytes.subarray(start))
}

/** Orders by code point. JavaScript's `<` orders by UTF-16 unit, which differs past U+FFFF. */
export function compareText(a: string, b: string): number {
  for (let index = 0; index < a.length && index < b.length; index++) {
    const difference = (a.codePointAt(index) as number) - (b.codePointAt(index) as number)
    if (difference !== 0) return difference
  }
  return a.length - b.length
}
