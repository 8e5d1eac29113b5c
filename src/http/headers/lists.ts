import { type Rule, rule } from '../../basics/arguments.js'
import { CacheError } from '../../basics/errors.js'

/** The most header names in `Vary` or in an option. Each one is hashed on every request. */
export const MAX_HEADER_NAMES = 1000

/** The members of a comma-separated field (RFC 9110 §5.6.1). A quoted comma separates nothing. */
export function members(field: string | null): string[] {
  const found = field?.match(/(?:[^,"]+|"(?:[^"\\]+|\\.?)*"?)+/gs) ?? []
  return found.map((member) => member.trim()).filter((member) => member !== '')
}

/** Whether `text` can be the name of a header, a method or a directive (RFC 9110 §5.6.2). */
export function isToken(text: unknown): text is string {
  return typeof text === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(text)
}

/** Header names in lower case, sorted, and without repeats. */
export function canonicalNames(names: readonly string[]): string[] {
  return [...new Set(names.map((name) => name.toLowerCase()))].sort()
}

/** The request headers that a response depends on. A malformed or overlong list counts as `*`. */
export function varyNames(headers: Headers): string[] {
  const names = canonicalNames(members(headers.get('vary')))
  return names.length <= MAX_HEADER_NAMES && names.every(isToken) ? names : ['*']
}

const tokens = rule(
  "an array of header names such as ['Accept-Language']",
  (names) => Array.isArray(names) && [...names].every(isToken),
)

export const headerNames: Rule = (names, option) => {
  if (Array.isArray(names) && names.length > MAX_HEADER_NAMES) {
    throw new CacheError(
      'TOO_LARGE',
      `${option} has ${names.length} header names, and the limit is ${MAX_HEADER_NAMES}.`,
    )
  }
  tokens(names, option)
}
