/** What RFC 9111 and RFC 5861 allow: which responses are stored, and when they may be used. */
import { deadline } from '../../store/writes.js'
import { type Directives, directivesOf, timeIn } from '../headers/cache-control.js'
import { parseDate } from '../headers/dates.js'
import { dateOf, statedAge, statedLifetime } from '../headers/freshness.js'
import { varyNames } from '../headers/lists.js'
import { isEndless } from '../headers/storable.js'
import type { Head } from '../response-store.js'
import { IN_BROWSER, isFromBrowser } from './browser.js'
import type { Call } from './call.js'
import type { Settings } from './options.js'
import { isFailure, isLasting, isPending, isUnreachable, PARTIAL } from './statuses.js'

const DAY = 86_400_000
/** How long a stale response is kept for revalidation, `max-stale` and `force-cache`. */
const STALE_RETENTION = 7 * DAY

/** Cacheable without saying so (RFC 9110 §15.1). */
const HEURISTIC = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501]
/** The statuses whose caching rules we know, as `must-understand` requires (§5.2.2.3). */
const UNDERSTOOD = [...HEURISTIC, 201, 202, 302, 303, 307, 400, 403, 500, 502, 503, 504]

/** A response as the rules see it at one moment. Times are milliseconds. */
export interface Freshness {
  readonly directives: Directives
  /** Its age, counting the time in other caches. */
  readonly age: number
  /** How much longer it is fresh; 0 or less once it is stale. */
  readonly freshFor: number
  /** False if a directive forbids any use of it once it is stale. */
  readonly mayBeStale: boolean
  /** How long past its freshness it may serve during a refresh, and in the place of an error. */
  readonly whileRevalidating: number
  readonly ifError: number
  /** How much longer it may serve while the server cannot be reached, whatever it says. */
  readonly offlineFor: number
}

/** Whether `ttl` and `staleWhileRevalidate` apply to a response. */
function isCovered(head: Head, { statuses }: Settings): boolean {
  return isLasting(head) || statuses.includes(head.status)
}

/** Whether a response is better than a failure. A temporary redirect is: its target may be stored. */
function isWorthKeeping(head: Head, settings: Settings): boolean {
  return isCovered(head, settings) || (head.status < 400 && !isPending(head))
}

export function freshnessOf(head: Head, settings: Settings, now: number): Freshness {
  const { headers, requestedAt, receivedAt } = head
  const { shared, ttl } = settings
  const directives = directivesOf(headers)
  const resident = Math.max(0, now - receivedAt)
  // The corrected age of §4.2.3, which does not rely on our clock agreeing with the server's.
  const age = statedAge(headers) + Math.max(0, receivedAt - requestedAt) + resident
  const leftOfTtl = ttl !== undefined && isCovered(head, settings) ? ttl - resident : undefined
  const stated = directives.has('no-cache')
    ? 0
    : statedLifetime(headers, directives, shared, receivedAt)

  let freshFor =
    stated === undefined ? (leftOfTtl ?? guessLifetime(head, directives) - age) : stated - age
  // The redirects that led here were not seen, and may have been for this once only.
  if (head.redirectedTo) freshFor = Math.min(freshFor, leftOfTtl ?? -resident)
  if (settings.override) freshFor = leftOfTtl ?? freshFor

  const bans = ['no-cache', 'must-revalidate', ...(shared ? ['proxy-revalidate', 's-maxage'] : [])]
  const worthKeeping = isWorthKeeping(head, settings)
  const allowance = (name: string, applies: boolean, given: number): number =>
    Math.max(timeIn(directives, name) ?? 0, applies ? given : 0)
  return {
    directives,
    age,
    freshFor,
    mayBeStale: (settings.override && worthKeeping) || !bans.some((name) => directives.has(name)),
    whileRevalidating: allowance(
      'stale-while-revalidate',
      isCovered(head, settings),
      settings.whileRevalidating,
    ),
    ifError: allowance('stale-if-error', worthKeeping, settings.ifError),
    offlineFor: worthKeeping ? settings.offline - resident : 0,
  }
}

/** A tenth of the time since the last change, and at most a day (§4.2.2). */
function guessLifetime({ status, headers, receivedAt }: Head, directives: Directives): number {
  const modified = parseDate(headers.get('last-modified'), receivedAt)
  if (modified === undefined || !(HEURISTIC.includes(status) || directives.has('public'))) return 0
  return Math.min(Math.max(0, dateOf(headers, receivedAt) - modified) / 10, DAY)
}

/** Whether a response may go to anybody but the caller who asked for it. */
export function mayShare({ request, settings }: Call, head: Head): boolean {
  const { status, headers } = head
  const directives = directivesOf(headers)
  if (isEndless(headers) || varyNames(headers).includes('*')) return false
  if (settings.shared) {
    const allowed = ['public', 's-maxage', 'must-revalidate'].some((name) => directives.has(name))
    if (directives.has('private') || (request.headers.has('authorization') && !allowed))
      return false
  }
  if (settings.override && isWorthKeeping(head, settings)) return true
  return directives.has('must-understand')
    ? UNDERSTOOD.includes(status)
    : !directives.has('no-store')
}

/** Whether a response may be stored (§3), and could ever be used if it were. */
export function shouldStore(call: Call, head: Head): boolean {
  const { settings } = call
  const { status, headers, receivedAt } = head
  if (PARTIAL.includes(status) || !mayShare(call, head)) return false
  // A URL with a user name or a password in it must not reach the disk.
  const addresses = [head.redirectedTo, headers.get('location'), headers.get('content-location')]
  if (addresses.some((address) => /^([a-z]+:)?\/\/[^/?#]*@/i.test(address ?? ''))) return false

  const freshness = freshnessOf(head, settings, receivedAt)
  if (freshness.freshFor + staleWindow(freshness) > 0 || freshness.offlineFor > 0) return true
  const stated = statedLifetime(headers, freshness.directives, settings.shared, receivedAt)
  if (stated === undefined && !HEURISTIC.includes(status)) return false
  const validated = headers.has('etag') || headers.has('last-modified')
  return validated || call.mode === 'force-cache' || (stated !== undefined && freshness.mayBeStale)
}

function staleWindow({ mayBeStale, whileRevalidating, ifError }: Freshness): number {
  return mayBeStale ? Math.max(whileRevalidating, ifError) : 0
}

/** When the store may drop a response, which is well after it has gone stale. */
export function keepUntil(head: Head, settings: Settings): number | null {
  const freshness = freshnessOf(head, settings, head.receivedAt)
  const useful = Math.max(0, freshness.freshFor) + Math.max(staleWindow(freshness), STALE_RETENTION)
  return deadline(head.receivedAt, Math.max(useful, freshness.offlineFor))
}

/** `refresh` is to serve the response now and to ask for a new one in the background. */
export type Verdict = 'serve' | 'refresh' | 'ask'

export function judge(call: Call, freshness: Freshness): Verdict {
  const { mode, directives: requested } = call
  const { age, freshFor, mayBeStale, directives } = freshness
  if (mode === 'reload' || requested.has('no-cache')) return 'ask'
  if (mode === 'force-cache' || mode === 'only-if-cached') {
    return freshFor > 0 || mayBeStale ? 'serve' : 'ask'
  }
  // RFC 8246: a response that never changes is not worth asking about while it is fresh.
  if (mode === 'no-cache') return freshFor > 0 && directives.has('immutable') ? 'serve' : 'ask'

  const [maxAge, minFresh] = [timeIn(requested, 'max-age'), timeIn(requested, 'min-fresh')]
  if (age >= (maxAge ?? Infinity) || freshFor < (minFresh ?? -Infinity)) return 'ask'
  if (freshFor > 0) return 'serve'
  if (!mayBeStale) return 'ask'
  const maxStale = requested.get('max-stale') === '' ? Infinity : timeIn(requested, 'max-stale')
  if (maxStale !== undefined) return -freshFor <= maxStale ? 'serve' : 'ask'
  return maxAge === undefined && -freshFor < freshness.whileRevalidating ? 'refresh' : 'ask'
}

/** Whether a response may replace `failure`, or by default a failure of the network (RFC 5861 §4). */
export function mayFallBack(call: Call, freshness: Freshness, failure?: Head): boolean {
  const { mode, directives, request } = call
  const { freshFor, mayBeStale, ifError, offlineFor } = freshness
  if (failure && !isFailure(failure)) return false
  // The reload button asks a service worker with `no-cache`, and has to work offline too.
  const isReload = IN_BROWSER && mode === 'no-cache' && request.mode === 'navigate'
  const insists =
    mode === 'reload' || (mode === 'no-cache' && !isReload) || directives.has('no-cache')
  const isOffline = !failure || isUnreachable(failure)
  if (isOffline && offlineFor > 0 && (!insists || isFromBrowser(request))) return true
  const allowance = Math.max(ifError, timeIn(directives, 'stale-if-error') ?? 0)
  return !insists && allowance > 0 && -freshFor < allowance && (freshFor > 0 || mayBeStale)
}
