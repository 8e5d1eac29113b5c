/**
 * Collections, keys and tags as a database indexes them: ASCII of bounded length that sorts in code
 * point order. Any database encoding can hold it, and short ASCII text is its own name. Stored
 * entries depend on these rules.
 */
import { nameFor } from '../envelope.js'

/** Three names must fit in one entry of a PostgreSQL index, which has 2,704 bytes. */
const MAX_LENGTH = 768

/** Starts the escape of a control character, and sorts before every other character of a name. */
const LOW = '\x1f'
const ESCAPES = new RegExp(`${LOW}(..)|~~(.{6})|~(.{4})`, 'g')

/** A name followed by this sorts after that name, and before every greater one. */
export const JUST_AFTER = '\x1e'
/** A prefix followed by this sorts after every name with that prefix. */
export const AFTER_ALL = '\x7f'

export function escapeText(text: string): string {
  return text.replace(/[^ -}]/gu, (character) => {
    const point = character.codePointAt(0) as number
    const digits = (count: number): string => point.toString(16).padStart(count, '0')
    return point < 0x20 ? LOW + digits(2) : point <= 0xffff ? `~${digits(4)}` : `~~${digits(6)}`
  })
}

export function unescapeText(text: string): string {
  return text.replace(ESCAPES, (_, low, astral, other) =>
    String.fromCodePoint(Number.parseInt(low ?? astral ?? other, 16)),
  )
}

/** JSON in printable ASCII. */
export function toAsciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** Long text is cut, and ends with its hash. Names with the same {@link stemOf} are in no order. */
export function toName(text: string): string {
  const name = escapeText(text.slice(0, MAX_LENGTH + 2))
  return isCut(name) ? stemOf(name) + nameFor(text) : name
}

export function isCut(name: string): boolean {
  return name.length > MAX_LENGTH
}

export function stemOf(name: string): string {
  return name.slice(0, MAX_LENGTH)
}
