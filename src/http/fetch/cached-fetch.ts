import type { Store } from '../../api/store.js'
import { can, need } from '../../backends/capabilities.js'
import { responsesCollection } from '../../backends/reserved-names.js'
import { invalid } from '../../basics/errors.js'
import { unlessAborted } from '../../basics/timeout.js'
import { type Context, contextOf, createContext } from '../../store/context.js'
import { purgeResponses } from '../../store/removals.js'
import { ResponseStore } from '../response-store.js'
import { passOn } from '../responses.js'
import {
  callOf,
  type FetchArguments,
  isRequest,
  parseArguments,
  requestDirectives,
  targetOf,
  urlTag,
} from './call.js'
import { invalidateAfter } from './invalidation.js'
import { Lookup } from './lookup.js'
import { type CachedFetchOptions, DEFAULT_MAX_BYTES, settingsOf } from './options.js'
import { follow } from './redirects.js'

/** A `fetch` with a cache. */
export interface CachedFetch {
  (input: RequestInfo | URL, init?: RequestInit): Promise<Response>
  /** Removes what is stored for a URL, for every method, variant and user, and counts the entries. */
  invalidate(url: RequestInfo | URL): Promise<number>
  /** Removes all of the store's responses and nothing else, and counts the entries. */
  clear(): Promise<number>
}

/** Who sets one of these keeps a copy of their own, and wants the server's word on it. */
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
  const settings = settingsOf(options)
  const context = responsesOf(contextOf(store), options.maxBytes)
  const responses = new ResponseStore(context)
  const lookup = new Lookup(responses, settings)

  async function cached(input: RequestInfo | URL, init?: RequestInit): Promise<Response> {
    const args = parseArguments(input, init)
    const { request, mode, signal, extras } = args
    const cacheable = settings.methods.has(request.method.toUpperCase())
    if (cacheable && mayUseCache(args, init?.body)) {
      return follow(args, async (step) =>
        lookup.answer(await unlessAborted(signal, callOf(step, settings))),
      )
    }
    const { fetch } = settings
    const { referrer, referrerPolicy } = request
    const sent = { ...extras, signal: signal ?? null, referrer, referrerPolicy }
    const response = await (init ? fetch(request, { ...sent, cache: mode }) : fetch(request))
    await invalidateAfter(responses, settings, args, response)
    return passOn(response, { fwd: cacheable ? 'bypass' : 'method' })
  }

  return Object.assign(cached, {
    invalidate: (url: RequestInfo | URL) =>
      responses.purge('invalidate', () => urlTag(checkedTarget(url))),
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

function checkedTarget(url: RequestInfo | URL): URL {
  try {
    if (typeof url === 'string' || url instanceof URL || isRequest(url)) return targetOf(url)
  } catch {
    // Refused below, as is anything of another type.
  }
  throw invalid('The argument of invalidate', 'a URL that fetch would take', url)
}
