export { type CachedFetch, cachedFetch } from './fetch/cached-fetch.js'
export type { CachedFetchOptions } from './fetch/options.js'
export { fragment, fragmentKey } from './page/fragment.js'
export { type CachedHandler, cachePage } from './page/handler.js'
export type { PageCacheOptions, PagePurges } from './page/options.js'
export {
  type CacheControlPatch,
  type HeadersHolder,
  neverCache,
  patchCacheControl,
  patchVary,
} from './page/patch.js'
