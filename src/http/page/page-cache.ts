import { aBoolean, checkOptions } from '../../basics/arguments.js'
import type { Awaitable } from '../../basics/awaitable.js'
import { invalid } from '../../basics/errors.js'
import { toMilliseconds } from '../../basics/time.js'
import { withTimeout } from '../../basics/timeout.js'
import { contextOf } from '../../store/context.js'
import { type CacheKey, fixedTags, keyFor, ownTag } from '../cache-key.js'
import { toSeconds } from '../headers/cache-control.js'
import { addCacheStatus, type CacheStatus, type Reason } from '../headers/cache-status.js'
import { credentialsIn } from '../headers/credentials.js'
import { statedAge } from '../headers/freshness.js'
import { isNotModified } from '../headers/validators.js'
import { withoutParams } from '../query.js'
import { type CachedResponse, type Found, missReason, ResponseStore } from '../response-store.js'
import {
  DEFAULT_MAX_RESPONSE_BYTES,
  PAGE_RULES,
  type PageCacheOptions,
  type PagePurges,
} from './options.js'
import { patchVary } from './patch.js'
import {
  addLastModified,
  hasNonce,
  keepFromClients,
  notModified,
  type Page,
  suits,
  tokensIn,
} from './policy.js'
import { type PageRequest, type PageSettings, Render } from './render.js'

/** A visitor may wait for the render that shows `Vary`, for that of their variant, and for a retry. */
const MAX_WAITS = 3
/** How many private pages are remembered, since visitors can make up URLs without end. */
const MAX_UNSHAREABLE = 1000

/** The page cache, apart from how a server gets requests and sends responses. */
export class PageCache<In, Out> {
  readonly #options: PageCacheOptions<In, Out>
  readonly #prefix: string
  readonly #ignoreParams: ReadonlySet<string>
  readonly #settings: PageSettings
  readonly #renders = new Map<string, Render>()
  /** Pages that were private last time, and whose renders nobody should wait for. */
  readonly #unshareable = new Set<string>()
  #storedCount = 0

  constructor(store: object, options: PageCacheOptions<In, Out>, call: string) {
    const context = contextOf(store)
    context.calls.check()
    checkOptions(options, PAGE_RULES, call)
    const { ttl, prefix = '', vary = [], anonymousOnly, serverOnly } = options
    this.#options = { ...options }
    this.#prefix = prefix
    this.#ignoreParams = new Set(options.ignoreParams)
    this.#settings = {
      responses: new ResponseStore(context),
      ttl: ttl === undefined ? context.ttl : toMilliseconds(ttl, 'ttl'),
      vary,
      tags: fixedTags(options.tags),
      limit: options.maxResponseBytes ?? DEFAULT_MAX_RESPONSE_BYTES,
      present(headers): void {
        if (serverOnly) keepFromClients(headers)
        // Or a browser would go on showing the anonymous page to somebody who has signed in.
        if (anonymousOnly) patchVary(headers, 'Cookie')
      },
    }
  }

  readonly purges: PagePurges = {
    invalidate: (url) =>
      this.#settings.responses.purge('invalidate', () => [
        this.#tag(withoutParams(addressOf(url), this.#ignoreParams)),
      ]),
    clear: () => this.#settings.responses.purge('clear', () => [this.#tag()]),
  }

  /** A stored page, or the render to make one, or why the cache has no part in this visit. */
  async lookup(incoming: PageRequest, request: In): Promise<Page | Render | Reason> {
    const { method, headers } = incoming
    if (method !== 'GET' && method !== 'HEAD') return 'method'
    if (headers.has('range') || headers.has('upgrade')) return 'bypass'
    if (!(await this.#isCacheable(headers, request))) return 'bypass'

    const { responses } = this.#settings
    const cacheKey = this.#cacheKeyOf(incoming, method)
    let how: CacheStatus = {}
    for (let waits = 0; ; waits++) {
      const storedCount = this.#storedCount
      const found = await this.#find(incoming, cacheKey)
      if (found.response) {
        responses.count(found, true)
        return this.#pageOf(incoming, found.response, { ...how, ttl: this.#timeLeft(found) })
      }
      const reason = missReason(found)
      // A page for a visitor with a credential is seldom for one without, so they wait apart.
      const id = `${tokensIn(headers)} ${found.key}`
      const other = this.#unshareable.has(id) ? undefined : this.#renders.get(id)
      if (waits < MAX_WAITS && other && !other.load.isInvalidated) {
        if (!other.isComplete) how = { fwd: reason, collapsed: true }
        const outcome = await withTimeout(other.outcome, responses.context.session.timeout)
        // After a timeout, or a page that may not be stored, another wait would end the same way.
        if (outcome !== 'stored' && outcome !== 'failed') waits = MAX_WAITS
        continue
      }
      // A page was stored while we looked, and it may be this one.
      if (waits === 0 && storedCount !== this.#storedCount) continue
      responses.count(found, false)
      return this.#start(id, new Render(this.#settings, incoming, cacheKey, reason))
    }
  }

  tagsOf(request: In, response: Out): Awaitable<readonly string[] | undefined> {
    const { tags } = this.#options
    return typeof tags === 'function' ? tags(request, response) : tags
  }

  async #isCacheable(headers: Headers, request: In): Promise<boolean> {
    const { anonymousOnly } = this.#options
    if (typeof anonymousOnly !== 'function') {
      return !anonymousOnly || credentialsIn(headers).length === 0
    }
    const anonymous = await anonymousOnly(request)
    aBoolean(anonymous, 'The result of anonymousOnly')
    return anonymous
  }

  /** HEAD is answered from the page of GET if that is there. */
  async #find(incoming: PageRequest, cacheKey: CacheKey): Promise<Found> {
    const look = async (where: CacheKey): Promise<Found> => {
      const found = await this.#settings.responses.find(where)
      const page = found.response?.headers
      const usable = page && suits(incoming.headers, page) && !hasNonce(page, incoming.inherited)
      return usable ? found : { cacheKey: where, key: found.key }
    }
    const ofGet =
      incoming.method === 'HEAD' ? await look(this.#cacheKeyOf(incoming, 'GET')) : undefined
    return ofGet?.response ? ofGet : look(cacheKey)
  }

  #start(id: string, render: Render): Render {
    this.#renders.set(id, render)
    void render.outcome.then((outcome) => {
      if (this.#renders.get(id) === render) this.#renders.delete(id)
      if (outcome === 'stored') this.#storedCount++
      if (this.#unshareable.size >= MAX_UNSHAREABLE) this.#unshareable.clear()
      if (outcome === 'unshareable') this.#unshareable.add(id)
      else this.#unshareable.delete(id)
    })
    return render
  }

  #timeLeft({ expiresAt }: Found): number {
    return (expiresAt ?? Infinity) - this.#settings.responses.context.now()
  }

  #pageOf(incoming: PageRequest, stored: CachedResponse, how: CacheStatus): Page {
    const { status, statusText, headers, body, receivedAt } = stored
    const now = this.#settings.responses.context.now()
    headers.set('age', String(toSeconds(statedAge(headers) + Math.max(0, now - receivedAt))))
    if (body.length > 0) headers.set('content-length', String(body.length))
    this.#settings.present(headers)
    addLastModified(headers, receivedAt)
    addCacheStatus(headers, how)
    if (isNotModified(incoming.headers, headers, now)) return notModified(headers)
    return { status, statusText, headers, body: incoming.method === 'HEAD' ? null : body }
  }

  #cacheKeyOf({ url, address, headers }: PageRequest, method: string): CacheKey {
    const strip = (part: string): string => withoutParams(part, this.#ignoreParams)
    const path = strip(url.pathname + url.search)
    // The query is in the last part.
    const parts = [...address.slice(0, -1), ...address.slice(-1).map(strip)]
    return {
      key: keyFor(`page:${method}`, url, [this.#prefix, this.#settings.vary, ...parts]),
      tags: () => [this.#tag(), this.#tag(path), this.#tag(url.origin + path)],
      select: (name) => headers.get(name),
    }
  }

  #tag(...address: string[]): string {
    return ownTag('page', [this.#prefix, ...address])
  }
}

/** A URL without its fragment, or a path with its query, spelled as `URL` spells them. */
function addressOf(given: string | URL): string {
  const isPath = typeof given === 'string' && given.startsWith('/')
  const text = isPath ? `http://host${given}` : String(given)
  if (!/^https?:/i.test(text) || !URL.canParse(text)) {
    throw invalid(
      'The argument of invalidate',
      "a whole URL, or a path that starts with '/'",
      given,
    )
  }
  const { origin, pathname, search } = new URL(text)
  return (isPath ? '' : origin) + pathname + search
}
