import { type Directives, deltaSeconds, timeIn } from './cache-control.js'
import { parseDate } from './dates.js'
import { members } from './lists.js'

/** When a response was made, by its sender's clock if it says. */
export function dateOf(headers: Headers, receivedAt: number): number {
  return parseDate(headers.get('date'), receivedAt) ?? receivedAt
}

/** The milliseconds for which a response says that it is fresh, if it does (RFC 9111 §4.2.1). */
export function statedLifetime(
  headers: Headers,
  directives: Directives,
  shared: boolean,
  receivedAt: number,
): number | undefined {
  const maxAge =
    (shared ? timeIn(directives, 's-maxage') : undefined) ?? timeIn(directives, 'max-age')
  if (maxAge !== undefined || !headers.has('expires')) return maxAge
  const expires = parseDate(headers.get('expires'), receivedAt) ?? -Infinity
  return Math.max(0, expires - dateOf(headers, receivedAt))
}

/**
 * The milliseconds that a response has spent in other caches. The first member counts, and one
 * that is no whole number is ignored (RFC 9111 §5.1).
 */
export function statedAge(headers: Headers): number {
  return deltaSeconds(members(headers.get('age'))[0]) ?? 0
}
