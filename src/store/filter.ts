import type { Query } from '../backends/backend.js'
import { aBoolean, aString, checkOptions, type Rules, rule } from '../basics/arguments.js'
import type { Context } from './context.js'
import { parseGlob } from './glob.js'
import { KEY_RULES, type KeyOptions } from './reads.js'

/** Selects entries. An entry must match every property that is set. */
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

export function toQuery(context: Context, filter: Filter | undefined, call: string): Query {
  checkOptions(filter, FILTER_RULES, call)
  const { collection, keys } = context
  const { prefix = '', pattern, tag, reverse, version } = filter ?? {}
  const limit = filter?.limit === Infinity ? undefined : filter?.limit
  const query = { collection, tag, reverse, limit, now: context.now() }
  if (pattern === undefined) return { ...query, ...keys.range(prefix, version) }

  // The text before the first wildcard narrows the search, as a prefix does.
  const glob = parseGlob(pattern)
  const range = keys.range(glob.prefix.startsWith(prefix) ? glob.prefix : prefix, version)
  const match = (stored: string): boolean => {
    const key = keys.decode(stored, version)
    return key !== undefined && glob.matches(key)
  }
  return { ...query, prefix: range.prefix, match }
}
