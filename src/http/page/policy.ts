/** Which pages may be shown to another visitor, and what their headers then say. */
import { randomId } from '../../basics/bytes.js'
import { directivesOf, MAX_SECONDS, toSeconds } from '../headers/cache-control.js'
import { formatDate } from '../headers/dates.js'
import { statedAge, statedLifetime } from '../headers/freshness.js'
import { varyNames } from '../headers/lists.js'
import { isEndless, setsCookie } from '../headers/storable.js'
import type { CachedResponse } from '../response-store.js'
import { patchCacheControl, patchVary } from './patch.js'

/** A page, ready to be sent. */
export interface Page extends Pick<CachedResponse, 'status' | 'statusText' | 'headers'> {
  readonly body: CachedResponse['body'] | null
}

/** A 304 repeats all of the page's headers but these (RFC 9110 §15.4.5). */
const BODY_HEADERS = /^content-(type|length|encoding|language|disposition|range|digest)$/

/** Whether a page says of itself that no cache is to share it. */
export function forbidsSharing(response: Headers): boolean {
  const directives = directivesOf(response)
  const banned = ['private', 'no-store', 'no-cache'].some((name) => directives.has(name))
  return banned || varyNames(response).includes('*') || isEndless(response)
}

/** A visitor with `Authorization` neither gives nor gets a page, unless it is `public`. */
export function suits(request: Headers, response: Headers): boolean {
  return !request.has('authorization') || directivesOf(response).has('public')
}

export function isShareable(request: Headers, response: Headers): boolean {
  return !forbidsSharing(response) && !setsCookie(response) && suits(request, response)
}

/** For how many more milliseconds a page is good. */
export function lifetimeOf(response: Headers, ttl: number, now: number): number {
  const stated = statedLifetime(response, directivesOf(response), true, now)
  return stated === undefined ? ttl : stated - statedAge(response)
}

/** Adds what a page that is about to be stored lacks: its lifetime, and a validator. */
export function addCachingHeaders(response: Headers, lifetime: number, now: number): void {
  const directives = directivesOf(response)
  const seconds = toSeconds(lifetime)
  // A page that stays until it is purged must not stay for ever where no purge can reach it.
  if (seconds < MAX_SECONDS && !directives.has('s-maxage') && !response.has('expires')) {
    if (!directives.has('max-age')) patchCacheControl(response, { 'max-age': seconds })
    response.set('expires', formatDate(now + lifetime))
  }
  // The headers go out before the body is known, so this names the render and not its bytes.
  if (!response.has('etag')) response.set('etag', `W/"${randomId()}"`)
  if (response.has('content-encoding')) patchVary(response, 'Accept-Encoding')
}

/** Has browsers ask before every use, and proxies keep nothing. */
export function keepFromClients(response: Headers): void {
  response.set('cache-control', 'private, no-cache, max-age=0')
  response.delete('expires')
}

export function notModified(response: Headers): Page {
  const headers = new Headers([...response].filter(([name]) => !BODY_HEADERS.test(name)))
  return { status: 304, statusText: 'Not Modified', headers, body: null }
}
