/**
 * A service worker cannot read the redirect that answers a navigation. Requesting the URL again to
 * see where it leads would use up one-time links. The Cache API can hold such a response unread, so
 * it goes there, and a marker in the store decides whether it may still be used.
 */
import { hashKey } from '../../values/hash-key.js'
import type { CachedResponse, Head } from '../response-store.js'

const CACHE_NAME = 'isocache:redirects'
/** Browsers count each as several megabytes of the origin's quota, to hide its real size. */
const MAX_REDIRECTS = 16

/** What the store holds for an opaque redirect. `no-cache` keeps it from ever being fresh. */
export function markerFor(times: Pick<Head, 'requestedAt' | 'receivedAt'>): CachedResponse {
  const headers = new Headers({ 'cache-control': 'no-cache' })
  return { ...times, status: 302, statusText: '', headers, body: new Uint8Array(), opaque: true }
}

/** Keeps `response` for the cache key `key`, and drops the oldest redirects past the limit. */
export async function saveRedirect(key: string, response: Response): Promise<void> {
  const cache = await caches.open(CACHE_NAME)
  await cache.put(urlOf(key), response)
  const surplus = (await cache.keys()).slice(0, -MAX_REDIRECTS)
  await Promise.all(surplus.map((request) => cache.delete(request)))
}

export async function findRedirect(key: string): Promise<Response | undefined> {
  return globalThis.caches?.match(urlOf(key), { cacheName: CACHE_NAME })
}

function urlOf(key: string): string {
  return `https://isocache.invalid/${hashKey(key)}`
}
