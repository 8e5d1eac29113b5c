import type { Load } from '../../store/in-flight-loads.js'
import { allTags, fixedTags } from '../cache-key.js'
import type { CacheStatus } from '../headers/cache-status.js'
import type { CachedResponse, Found, Head, ResponseStore } from '../response-store.js'
import { build } from '../responses.js'
import type { Call } from './call.js'
import { replay } from './messages.js'
import { findRedirect } from './opaque-redirects.js'
import { freshnessOf, keepUntil, mayFallBack, shouldStore } from './policy.js'
import { isFailure, supersedes } from './statuses.js'

/** The store's side of one exchange: the response that was there, and its replacement. */
export class CacheEntry {
  readonly load: Load
  readonly #responses: ResponseStore
  readonly #call: Call
  readonly #found: Found

  constructor(responses: ResponseStore, call: Call, found: Found) {
    this.#responses = responses
    this.#call = call
    this.#found = found
    this.load = responses.startLoad(call.cacheKey, fixedTags(call.settings.tags))
  }

  /** Whether the stored response may replace `failure`, or by default a failure of the network. */
  canReplace(failure?: Head): boolean {
    const stored = this.#found.response
    if (!stored || this.load.isInvalidated) return false
    const freshness = freshnessOf(stored, this.#call.settings, this.#responses.context.now())
    return mayFallBack(this.#call, freshness, failure)
  }

  /** A function that makes copies of the stored response, if that may replace `failure`. */
  async fallback(failure?: Head): Promise<((how: CacheStatus) => Response) | undefined> {
    const { response: stored, key } = this.#found
    if (!stored || !this.canReplace(failure)) return undefined
    if (!stored.opaque) return (how) => this.replay(stored, how)
    const redirect = await findRedirect(key).catch(this.#responses.report)
    return redirect && (() => redirect.clone())
  }

  replay(stored: CachedResponse, how: CacheStatus): Response {
    const freshness = freshnessOf(stored, this.#call.settings, this.#responses.context.now())
    return replay(this.#call, stored, freshness, how)
  }

  /** Whether the rules allow a response to be stored, over the one that is there. */
  accepts(head: Head): boolean {
    const old = this.#found.response
    if (old && isFailure(head) && !isFailure(old)) return false
    return this.#responses.isWritable && shouldStore(this.#call, head)
  }

  /** Sets the tags of the load. Returns false if it has been invalidated. */
  async tag(head: Head): Promise<boolean> {
    const { settings, request, cacheKey } = this.#call
    const { tags } = settings
    if (typeof tags === 'function') {
      this.load.tags = allTags(await tags(request, build(null, head, head.headers)), cacheKey)
    }
    return !this.load.isInvalidated
  }

  async save(response: CachedResponse): Promise<void> {
    const { cacheKey, settings, keys } = this.#call
    const marked = settings.isLenient && !keys.negotiates ? { unnegotiated: true as const } : {}
    const until = keepUntil(response, settings)
    const { receivedAt } = response
    const freshUntil =
      receivedAt + Math.max(0, freshnessOf(response, settings, receivedAt).freshFor)
    await Promise.all([
      this.#responses.save(cacheKey, this.load, { ...response, ...marked }, until, freshUntil),
      // Left under the request's other key, the old response could be found again later.
      this.#found.cacheKey.key !== cacheKey.key && this.remove(),
    ])
  }

  /** Removes the stored response, unless `successor` says nothing about the resource. */
  async remove(successor?: Head): Promise<void> {
    if (!this.#found.response || (successor && !supersedes(successor))) return
    await this.#responses.remove(this.#found.key, this.load)
  }
}
