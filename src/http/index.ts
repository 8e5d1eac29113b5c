export { type CachedFetch, cachedFetch } from './fetch/cached-fetch.js'
export type { CachedFetchOptions } from './fetch/options.js'
