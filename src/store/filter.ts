import type { Query } from '../backends/backend.js'
import { aBoolean, aString, checkOptions, type Rules, rule } from '../basics/arguments.js'
import type { Context } from './context.js'
import { KEY_RULES, type KeyOptions } from './reads.js'

/** Selects entries. All the parts that are given must hold. */
export interface Filter extends KeyOptions {
  /** Matched literally. */
  prefix?: string | undefined
  /** A glob for the whole key: `*` is any text, `?` one character; `\*` and `\?` are literal. */
  pattern?: string | undefined
  tag?: string | undefined
  reverse?: boolean | undefined
  limit?: number | undefined
}

export const SELECTION_RULES: Rules = {
  ...KEY_RULES,
  prefix: aString,
  pattern: aString,
  tag: aString,
}

const FILTER_RULES: Rules = {
  ...SELECTION_RULES,
  reverse: aBoolean,
  limit: rule(
    'a whole number of 0 or more',
    (value) => value === Infinity || (Number.isSafeInteger(value) && (value as number) >= 0),
  ),
}

const ANY_TEXT = -1
const ANY_CHARACTER = -2

export function toQuery(context: Context, filter: Filter | undefined, call: string): Query {
  checkOptions(filter, FILTER_RULES, call)
  const { collection, keys } = context
  const { prefix = '', pattern, tag, reverse, version } = filter ?? {}
  const limit = filter?.limit === Infinity ? undefined : filter?.limit
  const query = { collection, tag, reverse, limit, now: context.now() }
  if (pattern === undefined) return { ...query, ...keys.range(prefix, version) }

  // The text before the first wildcard narrows the search, as a prefix does.
  const glob = parseGlob(pattern)
  const literal = /^[^*?\\]*/.exec(pattern)?.[0] ?? ''
  const range = keys.range(literal.startsWith(prefix) ? literal : prefix, version)
  const match = (stored: string): boolean => {
    const key = keys.decode(stored, version)
    return key !== undefined && matchesGlob(glob, codePoints(key))
  }
  return { ...query, prefix: range.prefix, match }
}

const codePoints = (text: string): number[] => Array.from(text, (it) => it.codePointAt(0) as number)

function parseGlob(pattern: string): number[] {
  return [...pattern.matchAll(/\\([*?\\])|./gsu)].map(([token, escaped]) => {
    if (token === '*') return ANY_TEXT
    return token === '?' ? ANY_CHARACTER : ((escaped ?? token).codePointAt(0) as number)
  })
}

/** Only ever goes back to the last `*`, so unlike a regular expression it cannot blow up. */
function matchesGlob(glob: number[], text: number[]): boolean {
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
