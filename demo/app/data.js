// All that the app reads comes through this file, and so through the cache.
import { cachedFetch } from 'isocache/http'
import { createStore } from './engine.js'
import { matching } from './search.js'

export const cache = createStore('app:atlas', { fallback: 'memory' })
export const statistics = cache.collection('statistics')

/** `fetch`, unless the page's "Work offline" switch is on. It is an entry, so all tabs share it. */
export async function network(input, init) {
  if (await cache.has('work-offline')) throw new TypeError('The app is working offline.')
  // Past the browser's own cache, so that every hit that you see is isocache's.
  return fetch(input, { ...init, cache: 'no-store' })
}

// The API says how long an answer is fresh. For a week after that it is stale: it is shown at
// once, and renewed in the background if the API can be reached.
const fetchCached = cachedFetch(cache, {
  fetch: network,
  staleWhileRevalidate: '7d',
  tags: (request) => [request.url.includes('/countries/') ? 'country' : 'search'],
})

/** Reads RFC 9211's header, such as `isocache; hit; ttl=-4`. */
function statusOf(response) {
  const status = response.headers.get('cache-status')
  if (!status.includes('; hit')) return 'miss'
  return status.includes('stale') ? 'stale' : 'hit'
}

async function get(path, init) {
  const start = performance.now()
  const response = await fetchCached(path, init)
  const value = await response.json()
  if (!response.ok) throw new Error(value.error)
  const answer = { path, value, status: statusOf(response), time: performance.now() - start }
  // Not awaited: the answer should not wait for its own statistics.
  if (answer.status !== 'miss') statistics.incr('from-cache').catch(reportError)
  return answer
}

export function getCountry(code, init) {
  return get(`/api/countries/${encodeURIComponent(code)}`, init)
}

export async function searchCountries(query) {
  if (query === '') return get('/api/countries')
  try {
    return await get(`/api/countries?${new URLSearchParams({ q: query })}`)
  } catch {
    // A search that was never made online can still be answered from the whole list.
    const all = await get('/api/countries')
    return { ...all, value: matching(all.value, query) }
  }
}
