/** Which pages may be shown to another visitor, and what their headers then say. */
import { randomId } from '../../basics/bytes.js'
import { directivesOf, MAX_SECONDS, toSeconds } from '../headers/cache-control.js'
import { credentialsIn, issuesCredential } from '../headers/credentials.js'
import { formatDate } from '../headers/dates.js'
import { statedAge, statedLifetime } from '../headers/freshness.js'
import { varyNames } from '../headers/lists.js'
import { isEndless } from '../headers/storable.js'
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

/** Types that cannot hold an element with a nonce. */
const INERT =
  /^(image\/(?!svg)|audio\/|video\/|font\/|text\/(css|csv)|\w+\/[\w.+-]*(json|javascript))/i

/** Whether a document of the response's type would need the nonce in a policy among `headers`. */
export function hasNonce(response: Headers, headers = response): boolean {
  const policies = ['content-security-policy', 'content-security-policy-report-only']
  const found = policies.some((name) => /'nonce-/i.test(headers.get(name) ?? ''))
  return found && !INERT.test(response.get('content-type') ?? '')
}

/** Whether a document uses a nonce, whose policy may be in a `<meta>` or be added further out. */
export function usesNonce(response: Headers, body: Uint8Array): boolean {
  if (!/html/i.test(response.get('content-type') ?? '')) return false
  const text = new TextDecoder().decode(body)
  return /<(script|style|link)\s(?:[^<>]*\s)?nonce=["']?[\w+/-]/i.test(text)
}

/** The request's credentials but `Cookie`, which most visitors send without being signed in. */
export function tokensIn(request: Headers): string[] {
  return credentialsIn(request).filter((name) => name !== 'cookie')
}

/**
 * Whether a page may be stored from, or served to, a request. With a credential it must be
 * `public`, or be kept for each value by `Vary`, which is not enough for `Authorization`
 * (RFC 9111 §3.5).
 */
export function suits(request: Headers, response: Headers): boolean {
  const tokens = tokensIn(request)
  if (tokens.length === 0 || directivesOf(response).has('public')) return true
  const varied = new Set(varyNames(response))
  return tokens.every((name) => name !== 'authorization' && varied.has(name))
}

export function isShareable(request: Headers, response: Headers): boolean {
  const personal = issuesCredential(response) || hasNonce(response)
  return !forbidsSharing(response) && !personal && suits(request, response)
}

/** For how many more milliseconds a page is good. */
export function lifetimeOf(response: Headers, ttl: number, now: number): number {
  const stated = statedLifetime(response, directivesOf(response), true, now)
  return stated === undefined ? ttl : stated - statedAge(response)
}

/** Adds the `max-age` and `Expires` that a page lacks. */
export function addLifetime(response: Headers, lifetime: number, now: number): void {
  const directives = directivesOf(response)
  const seconds = toSeconds(lifetime)
  // A page that stays until it is purged must not stay for ever where no purge can reach it.
  if (seconds < MAX_SECONDS && !directives.has('s-maxage') && !response.has('expires')) {
    if (!directives.has('max-age')) patchCacheControl(response, { 'max-age': seconds })
    response.set('expires', formatDate(now + lifetime))
  }
}

/** Adds what else a page that is about to be stored lacks. */
export function addEntityHeaders(response: Headers): void {
  // The headers go out before the body is known, so this names the render and not its bytes.
  if (!response.has('etag')) response.set('etag', `W/"${randomId()}"`)
  if (response.has('content-encoding')) patchVary(response, 'Accept-Encoding')
}

/** Dates a page by its render. Not so without a lifetime: browsers would guess one from the date. */
export function addLastModified(response: Headers, renderedAt: number): void {
  if (response.has('last-modified')) return
  if (statedLifetime(response, directivesOf(response), false, renderedAt) === undefined) return
  response.set('last-modified', formatDate(renderedAt))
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
