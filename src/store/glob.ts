/** The `pattern` of a filter: `*` is any text, `?` one character, and `\` escapes either. */
import { CacheError } from '../basics/errors.js'
import { MAX_PATTERN_LENGTH } from '../basics/limits.js'

const ANY_TEXT = -1
const ANY_CHARACTER = -2

export interface Glob {
  /** The text that every match starts with. */
  readonly prefix: string
  matches(key: string): boolean
}

export function parseGlob(pattern: string): Glob {
  const prefix = /^[^*?\\]*/.exec(pattern)?.[0] ?? ''
  const rest = pattern.slice(prefix.length)
  if (rest.length > MAX_PATTERN_LENGTH) {
    throw new CacheError(
      'TOO_LARGE',
      `The pattern has ${rest.length} characters from its first wildcard on, and the limit is ${MAX_PATTERN_LENGTH}.`,
    )
  }
  const tokens = [...rest.matchAll(/\\([*?\\])|./gsu)].map(([token, escaped]) => {
    if (token === '*') return ANY_TEXT
    return token === '?' ? ANY_CHARACTER : codePointOf(escaped ?? token)
  })
  return {
    prefix,
    matches: (key) =>
      key.startsWith(prefix) && matches(tokens, Array.from(key.slice(prefix.length), codePointOf)),
  }
}

function codePointOf(character: string): number {
  return character.codePointAt(0) as number
}

/** Backtracks only to the last `*`, so its time is at most the product of the two lengths. */
function matches(glob: number[], text: number[]): boolean {
  let at = 0
  let star = -1
  let resume = 0
  for (let index = 0; index < text.length; ) {
    if (glob[at] === ANY_TEXT) {
      star = at++
      resume = index
    } else if (glob[at] === ANY_CHARACTER || glob[at] === text[index]) {
      at++
      index++
    } else if (star >= 0) {
      at = star + 1
      index = ++resume
    } else {
      return false
    }
  }
  return glob.slice(at).every((token) => token === ANY_TEXT)
}
