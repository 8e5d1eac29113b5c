import type { Store } from '../../api/store.js'
import { can, need } from '../../backends/capabilities.js'
import { responsesCollection } from '../../backends/reserved-names.js'
import { unlessAborted } from '../../basics/timeout.js'
import { type Context, contextOf, createContext } from '../../store/context.js'
import { purgeResponses } from '../../store/removals.js'
import { ResponseStore } from '../response-store.js'
import { passOn } from '../responses.js'
import { checkedTarget, type FetchArguments, parseArguments } from './arguments.js'
import { callOf, requestDirectives } from './call.js'
import { GlobalFetch, markAsCaching } from './global-fetch.js'
import { invalidateAfter } from './invalidation.js'
import { Lookup } from './lookup.js'
import { type CachedFetchOptions, configure, DEFAULT_MAX_BYTES } from './options.js'
import { follow } from './redirects.js'
import { dependsOnPage, send } from './relative-urls.js'
import { urlTags } from './request-keys.js'

/** A `fetch` with a cache. `init.isocache` overrides the options for one request. */
export interface CachedFetch {
  (input: RequestInfo | URL, init?: RequestInit): Promise<Response>
  /** Removes what is stored for a URL, for every method, variant and user, and counts the entries. */
  invalidate(url: RequestInfo | URL): Promise<number>
  /** Removes all of the store's responses and nothing else, and counts the entries. */
  clear(): Promise<number>
}

/** Who sets one of these keeps a copy of their own, and wants the server's own answer. */
const CONDITIONS = [
  'if-match',
  'if-none-match',
  'if-modified-since',
  'if-unmodified-since',
  'if-range',
]

/**
 * A `fetch` that keeps responses in `store`, by the rules of HTTP caching.
 *
 * @example
 * const fetch = cachedFetch(store, { ttl: '5m', staleIfError: '7d' })
 * const user = await (await fetch('/api/user')).json()
 */
export function cachedFetch(
  store: Store<unknown, object>,
  options: CachedFetchOptions = {},
): CachedFetch {
  const globalFetch = new GlobalFetch()
  const settingsFor = configure(options, globalFetch.fetch)
  const context = responsesOf(contextOf(store), options.maxBytes)
  const responses = new ResponseStore(context)
  const lookup = new Lookup(responses)

  async function cached(input: RequestInfo | URL, init?: RequestInit): Promise<Response> {
    const returned = globalFetch.isPending && (await globalFetch.intercept(input, init))
    if (returned) return returned
    const settings = settingsFor(init?.isocache)
    if (dependsOnPage(input)) {
      const fetch = settings.fetch as typeof globalThis.fetch
      return passOn(await fetch(input, init), { fwd: 'bypass' })
    }
    const args = parseArguments(input, init)
    const { request, mode, signal, extras } = args
    const cacheable = settings.methods.has(request.method.toUpperCase())
    if (cacheable && mayUseCache(args, init?.body)) {
      return follow(args, async (step) =>
        lookup.answer(await unlessAborted(signal, callOf(step, settings, responses))),
      )
    }
    const { referrer, referrerPolicy } = request
    const sent = { ...extras, signal: signal ?? null, referrer, referrerPolicy }
    const response = await send(settings.fetch, request, init && { ...sent, cache: mode })
    await invalidateAfter(responses, settings, args, response)
    return passOn(response, { fwd: cacheable ? 'bypass' : 'method' })
  }

  markAsCaching(cached)
  return Object.assign(cached, {
    invalidate: (url: RequestInfo | URL) =>
      responses.purge('invalidate', () => urlTags(checkedTarget(url), settingsFor())),
    clear: () =>
      context.calls.run<number>(() => {
        const { backend, keys, collection, now } = context
        need(backend, 'purge', 'clear')
        return purgeResponses(context, { ...keys.everything(), collection, now: now() })
      }),
  })
}

/** The companion collection: the store's keys and clock, and a budget of its own. */
function responsesOf(context: Context, budget: number | undefined): Context {
  context.calls.check()
  const { prefix, version, makeKey, clock } = context.options
  const options = { prefix, version, makeKey, clock, maxBytes: budget }
  const own = createContext(context.session, responsesCollection(context.collection), options)
  if (budget !== undefined || !can(context.backend, 'limits')) return own
  // Not passed as an option, which would require limits of a backend that has yet to open.
  return { ...own, limits: { maxBytes: DEFAULT_MAX_BYTES, maxEntries: Infinity, eviction: 'lru' } }
}

function mayUseCache({ request, mode }: FetchArguments, body: RequestInit['body']): boolean {
  const { headers, url, integrity } = request
  if (mode === 'no-store' || integrity || !/^https?:/.test(url)) return false
  // An upload that streams cannot be read ahead to make a key of it.
  if (body instanceof ReadableStream || Symbol.asyncIterator in Object(body)) return false
  const conditional = CONDITIONS.some((name) => headers.has(name))
  return !conditional && !requestDirectives(headers).has('no-store')
}
