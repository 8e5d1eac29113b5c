/** Turns calls into requests, and responses into what is stored and back. */
import { toSeconds } from '../headers/cache-control.js'
import { addCacheStatus, type CacheStatus } from '../headers/cache-status.js'
import { members } from '../headers/lists.js'
import { parseRange } from '../headers/range.js'
import { announcedLength, storableHeaders } from '../headers/storable.js'
import { sameEntityTag } from '../headers/validators.js'
import type { CachedResponse, Head } from '../response-store.js'
import { build, hasBody, withProperties } from '../responses.js'
import { IN_BROWSER, isCrossOrigin } from './browser.js'
import type { Call } from './call.js'
import type { Freshness } from './policy.js'
import { followsByHand, isFollowed } from './redirects.js'
import { callersUrl } from './relative-urls.js'

/** These describe the stored bytes, which a 304 does not change (RFC 9111 §3.2). */
const BODY_HEADERS = ['content-encoding', 'content-length', 'content-md5', 'content-range', 'etag']
const ZSTD_MAGIC = [0x28, 0xb5, 0x2f, 0xfd]

/** The headers that ask whether `stored` is still good, where it is possible to ask. */
export function conditionsFor(
  call: Call,
  stored: CachedResponse | undefined,
): Array<[string, string]> {
  // Across origins they would need a preflight, which few servers pass. Other methods get 412.
  if (!stored || stored.redirectedTo || call.body || isCrossOrigin(call.url)) return []
  if (call.mode === 'reload') return []
  const conditions = {
    'if-none-match': stored.headers.get('etag'),
    'if-modified-since': stored.headers.get('last-modified'),
  }
  return Object.entries(conditions).filter((pair): pair is [string, string] => pair[1] !== null)
}

/** The arguments for the real `fetch`. */
export function outgoing(
  { request, mode, body, extras }: Call,
  conditions: Array<[string, string]>,
  signal: AbortSignal,
): [Request, RequestInit] {
  const { referrer, referrerPolicy } = request
  // `no-cache` keeps a browser's own cache from answering with what we have just given up. And a
  // condition in the default mode goes out with `Cache-Control: no-cache`, which stops many a 304.
  const revalidating = IN_BROWSER || mode === 'no-cache' || conditions.length > 0
  const init = { ...extras, signal, referrer, referrerPolicy }
  const sent = new Request(request, {
    ...init,
    body,
    headers: [...request.headers, ...conditions],
    cache: mode === 'reload' ? mode : revalidating ? 'no-cache' : 'default',
    redirect: followsByHand(request) ? 'manual' : request.redirect,
  })
  return [sent, init]
}

/** False for a response without a body, and for a redirect whose body nobody will see. */
export function keepsBody({ request }: Call, head: Head): boolean {
  return hasBody(request.method, head.status) && !isFollowed(request, head)
}

/** The response with its body and headers that fit it, or nothing if the body was cut off. */
export function complete(
  call: Call,
  head: Head,
  body: CachedResponse['body'],
): CachedResponse | undefined {
  const headers = storableHeaders(head.headers)
  if (!keepsBody(call, head)) return { ...head, headers, body }
  const decoded = wasDecoded(headers, body)
  // CORS shows the length of a compressed body, and hides that it was compressed.
  if (!decoded && !isCrossOrigin(call.url) && body.length < announcedLength(headers)) return
  if (decoded) headers.delete('content-encoding')
  if (headers.has('content-length')) headers.set('content-length', String(body.length))
  return { ...head, headers, body }
}

/** `fetch` decodes the codings that it knows, and leaves the header. Not all know zstd. */
function wasDecoded(headers: Headers, body: Uint8Array): boolean {
  const codings = members(headers.get('content-encoding')?.toLowerCase() ?? null)
  const known = ['gzip', 'x-gzip', 'deflate', 'br']
  if (!ZSTD_MAGIC.every((byte, index) => body[index] === byte)) known.push('zstd')
  return codings.length > 0 && codings.every((coding) => known.includes(coding))
}

/** `stored` with the headers of a 304, unless that is about another version (RFC 9111 §4.3.4). */
export function freshen(stored: CachedResponse, update: Head): CachedResponse | undefined {
  const [ours, theirs] = [stored.headers.get('etag'), update.headers.get('etag')]
  if (ours !== null && theirs !== null && !sameEntityTag(ours, theirs)) return undefined
  const headers = new Headers(stored.headers)
  headers.delete('age')
  headers.delete('date')
  for (const [name, value] of storableHeaders(update.headers)) {
    if (!BODY_HEADERS.includes(name)) headers.set(name, value)
  }
  return { ...stored, headers, requestedAt: update.requestedAt, receivedAt: update.receivedAt }
}

/** A stored response as the caller gets it: all of it, or the range that was asked for. */
export function replay(
  call: Call,
  stored: CachedResponse,
  freshness: Freshness,
  how: CacheStatus,
): Response {
  const { url, request } = call
  const confirmed = how.fwdStatus === 304
  const ttl = confirmed ? Math.max(0, freshness.freshFor) : freshness.freshFor
  const headers = addCacheStatus(new Headers(stored.headers), { ...how, ttl })
  if (!confirmed) headers.set('age', String(toSeconds(freshness.age)))
  let { body, status, statusText } = stored
  const ranged = status === 200 && request.method === 'GET'
  const range = ranged && parseRange(request.headers.get('range'), body.length)
  if (range) {
    headers.set('content-range', `bytes ${range.join('-')}/${body.length}`)
    body = body.subarray(range[0], range[1] + 1)
    headers.set('content-length', String(body.length))
    status = 206
    statusText = 'Partial Content'
  }
  const content = hasBody(request.method, status) ? body : null
  return withProperties(build(content, { status, statusText }, headers), {
    url: stored.redirectedTo ?? callersUrl(url.href),
    redirected: stored.redirectedTo !== undefined,
    type: isCrossOrigin(url) ? 'cors' : 'basic',
  })
}
