/** Values as text for people: like JSON, with the types that JSON lacks spelled out. */
import { bytesOf } from '../basics/bytes.js'
import { propertiesToShow } from '../values/properties-to-show.js'

export interface FormattedValue {
  readonly text: string
  /** False if the text stops at the limit. */
  readonly whole: boolean
}

export interface Layout {
  /** The maximum number of characters to return. It also bounds the work done. */
  readonly limit: number
  readonly multiline: boolean
}

/** Characters that are invisible, or would reorder the text around them. */
const INVISIBLE = /[\p{Cc}\p{Surrogate}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu
const NOT_TEXT = /[^\P{Cc}\t\n\r]|\ufffd/u
const HEX_ROW = 16

/** Escapes invisible characters, so that two different keys look different. */
export function visible(text: string, keep = ''): string {
  return text.replace(INVISIBLE, (it) =>
    keep.includes(it) ? it : `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

export function formatValue(value: unknown, layout: Layout): FormattedValue {
  let text = ''
  // A top-level string is easier to read with its own line breaks than in quotes.
  const bare = layout.multiline && typeof value === 'string' && value.includes('\n')
  for (const part of bare ? [value.slice(0, layout.limit + 1)] : draw(value, layout, [])) {
    text += part
    if (text.length > layout.limit) break
  }
  const whole = text.length <= layout.limit
  return { text: visible(whole ? text : `${text.slice(0, layout.limit)}…`, '\n\t'), whole }
}

function* draw(value: unknown, layout: Layout, path: object[]): Generator<string> {
  if (typeof value === 'string') yield JSON.stringify(value.slice(0, layout.limit))
  else if (typeof value === 'bigint') yield `${value}n`
  else if (typeof value !== 'object' || !value) yield Object.is(value, -0) ? '-0' : String(value)
  else if (path.includes(value)) yield '[Circular]'
  else if (value instanceof Date) yield `Date(${value.toJSON() ?? 'invalid'})`
  else if (value instanceof RegExp) yield String(value)
  else if (value instanceof URL || value instanceof URLSearchParams) {
    yield `${value.constructor.name}(${value})`
  } else if (isBytes(value)) yield drawBytes(value, layout, path.length)
  else yield* drawMembers(value, layout, path)
}

function* drawMembers(value: object, layout: Layout, path: object[]): Generator<string> {
  const type = Object.getPrototypeOf(value)?.constructor?.name ?? 'Object'
  const isList = Array.isArray(value) || value instanceof Set || ArrayBuffer.isView(value)
  const inner = [...path, value]
  const members = isList || value instanceof Map ? value : Object.entries(propertiesToShow(value))
  const gap = (depth: number): string => {
    if (layout.multiline) return `\n${'  '.repeat(depth)}`
    return isList ? '' : ' '
  }
  let empty = true
  yield `${type === 'Object' || type === 'Array' ? '' : `${type} `}${isList ? '[' : '{'}`
  for (const member of members as Iterable<[unknown, unknown]>) {
    yield empty ? gap(inner.length) : `,${gap(inner.length) || ' '}`
    empty = false
    if (!isList) {
      yield* draw(member[0], layout, inner)
      yield value instanceof Map ? ' => ' : ': '
    }
    yield* draw(isList ? member : member[1], layout, inner)
  }
  yield `${empty ? '' : gap(path.length)}${isList ? ']' : '}'}`
}

function isBytes(value: object): value is ArrayBuffer | ArrayBufferView {
  return value instanceof Uint8Array || value instanceof ArrayBuffer || value instanceof DataView
}

/** Shows bytes as text if they are text, as most response bodies are, and otherwise in hex. */
function drawBytes(value: ArrayBuffer | ArrayBufferView, layout: Layout, depth: number): string {
  const head = `${value.constructor.name}(${value.byteLength})`
  if (value.byteLength === 0) return head
  // Enough for the limit at four bytes a character.
  const bytes = bytesOf(value).subarray(0, layout.limit * 4)
  const text = new TextDecoder().decode(bytes, { stream: bytes.length < value.byteLength })
  const gap = layout.multiline ? `\n${'  '.repeat(depth && depth + 1)}` : ' '
  if (!NOT_TEXT.test(text)) return head + gap + text.replace(/\r?\n/g, gap)
  let hex = head
  for (let at = 0; at < bytes.length && hex.length <= layout.limit; at++) {
    hex += (at % HEX_ROW === 0 ? gap : ' ') + (bytes[at] as number).toString(16).padStart(2, '0')
  }
  return hex
}
