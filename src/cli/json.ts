/** JSON as other programs write it, and as they can read it. */
import { bytesOf, randomId } from '../basics/bytes.js'
import { propertiesToShow } from '../values/properties-to-show.js'

/**
 * `JSON.parse`, but with Python's bare `NaN` and `Infinity`, and with a `BigInt` for an integer
 * that a number cannot hold exactly.
 */
export function parseJson(text: string): unknown {
  if (!/NaN|Infinity|\d{16}/.test(text)) return JSON.parse(text)
  const mark = randomId()
  const tokens = /"|NaN|-?Infinity|-?\d[\d.eE+-]*/g
  let marked = ''
  let copied = 0
  for (let match = tokens.exec(text); match; match = tokens.exec(text)) {
    const [token] = match
    if (token === '"') {
      tokens.lastIndex = endOfString(text, tokens.lastIndex)
    } else if (/[NI]/.test(token) || isRounded(token)) {
      // In an array, so that it is still an error where only a string may stand.
      marked += `${text.slice(copied, match.index)}["${mark}","${token}"]`
      copied = tokens.lastIndex
    }
  }
  if (copied === 0) return JSON.parse(text)
  return JSON.parse(marked + text.slice(copied), (_name, value) => {
    if (!Array.isArray(value) || value[0] !== mark) return value
    return /[NI]/.test(value[1]) ? Number(value[1]) : BigInt(value[1])
  })
}

function isRounded(token: string): boolean {
  return /^-?[1-9]\d{15,}$/.test(token) && String(Number(token)) !== token
}

function endOfString(text: string, start: number): number {
  let at = start
  while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1
  return at + 1
}

/** The nearest plain JSON to any stored value. Types are lost; `export` is what keeps them. */
export function toJson(value: unknown): string {
  // One object for each, so that `JSON.stringify` still notices a cycle.
  const standIns = new Map<object, object>()
  const shown = (part: Error | Blob): object | undefined => {
    if (!standIns.has(part)) standIns.set(part, propertiesToShow(part))
    return standIns.get(part)
  }
  return JSON.stringify(value, function (this: Record<string, unknown>, name, converted) {
    // The original, since a Buffer has been through its toJSON by now.
    const part = this[name]
    if (part instanceof Uint8Array || part instanceof ArrayBuffer || part instanceof DataView) {
      return toBase64(bytesOf(part))
    }
    if (part instanceof Map || part instanceof Set || ArrayBuffer.isView(part)) {
      return [...(part as Iterable<unknown>)]
    }
    if (part instanceof Error || part instanceof Blob) return shown(part)
    const textual = part instanceof RegExp || part instanceof URLSearchParams
    return textual || typeof part === 'bigint' ? String(part) : (converted ?? null)
  })
}

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64')
}
