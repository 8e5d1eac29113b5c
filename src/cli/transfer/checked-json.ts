/**
 * Parses JSON from a file, after a pass that rejects what would exhaust memory or change a value.
 */
import { CacheError, show } from '../../basics/errors.js'
import { MAX_DEPTH, MAX_VALUE_BYTES, tooDeep } from '../../basics/limits.js'
import { parseJson } from '../json.js'
import type { Sink } from './item.js'

/** Room for the largest value in base64, and still less than the longest string there can be. */
export const MAX_ENTRY_LENGTH = MAX_VALUE_BYTES * 1.5
/** The deepest value, inside its entry, inside an array of entries. */
export const MAX_NESTING = MAX_DEPTH + 2

// Parsed, a value takes up to 50 times the memory of its text.
const MAX_VALUES = 20_000_000
const MAX_CONTAINERS = 5_000_000
/** V8 nearly stops at 2^23 properties in one object. */
const MAX_PROPERTIES = 4_000_000
const MAX_DIGITS = 100_000

/** Of two properties with one name the last wins, as in `JSON.parse`, and `sink` gets a note. */
export function parseChecked(text: string, sink?: Sink): unknown {
  const properties = checkJson(text)
  const value = parseJson(text)
  if (sink && properties > 1 && countProperties(value) < properties) {
    sink.note('An object has the same property twice, and only the last was kept.')
  }
  return value
}

/** Throws for text that is past a limit, and returns the number of its properties. */
export function checkJson(text: string): number {
  /** For each container that is open, its properties so far. */
  const open: number[] = []
  let [values, containers, properties] = [1, 0, 0]
  for (let at = 0; at < text.length; at++) {
    const character = text[at] as string
    if (character === '"') {
      at = closingQuote(text, at)
    } else if (character === ',') {
      limit(++values, MAX_VALUES, 'values')
    } else if (character === ':') {
      properties++
      const count = (open.pop() ?? 0) + 1
      open.push(count)
      limit(count, MAX_PROPERTIES, 'properties in one object')
    } else if (character === '{' || character === '[') {
      if (open.push(0) > MAX_NESTING) throw tooDeep('The entry')
      limit(++containers, MAX_CONTAINERS, 'objects and arrays')
    } else if (character === '}' || character === ']') {
      open.pop()
    } else if (character === 'N' || character === 'I' || (character >= '0' && character <= '9')) {
      TOKEN.lastIndex = at
      TOKEN.test(text)
      const token = text.slice(at, TOKEN.lastIndex)
      // `parseJson` wraps these in arrays.
      if (isSpecial(token))
        limit(++containers, MAX_CONTAINERS, 'objects, arrays, NaNs and long integers')
      at += token.length - 1
    }
  }
  return properties
}

const TOKEN = /[\w.+-]+/y

/** Whether a token is `NaN`, `Infinity` or a long integer. Throws if no number can hold it. */
function isSpecial(token: string): boolean {
  if (/^(NaN|Infinity)$/.test(token)) return true
  if (token.length < 16 && !/e/i.test(token)) return false
  limit(token.length, MAX_DIGITS, 'digits in one number')
  if (/^\d+$/.test(token)) return true
  const number = Number(token)
  if (number === Infinity || (number === 0 && /^[0.]*[1-9]/.test(token))) {
    throw new CacheError(
      'INVALID_ARGUMENT',
      `The number ${show(token)} is out of range. Write it as a string.`,
    )
  }
  return false
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let backslashes = 0
    while (text[at - backslashes - 1] === '\\') backslashes++
    if (backslashes % 2 === 0) return at
  }
  return text.length
}

function limit(count: number, most: number, what: string): void {
  if (count <= most) return
  const message = `The entry has more than ${most} ${what}. Store it in smaller parts.`
  throw new CacheError('TOO_LARGE', message)
}

function countProperties(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0
  const parts = Array.isArray(value) ? value : Object.values(value)
  let count = Array.isArray(value) ? 0 : parts.length
  for (const part of parts) count += countProperties(part)
  return count
}
