import { can, need } from '../../backends/capabilities.js'
import { oneOf } from '../../basics/arguments.js'
import { invalid } from '../../basics/errors.js'
import { type Context, contextOf, createContext, fetchCollection } from '../../store/context.js'
import { purge, purgeTag } from '../../store/removals.js'
import type { Store } from '../../store/store.js'
import { passOn } from '../responses.js'
import { Shelf } from '../shelf.js'
import { type Asked, prepare, requestDirectives, targetOf, urlTag } from './call.js'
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

const aMode = oneOf('default', 'no-store', 'reload', 'no-cache', 'force-cache', 'only-if-cached')
/** Who sets one of these keeps a copy of their own, and wants the server's word on it. */
const CONDITIONS = ['match', 'none-match', 'modified-since', 'unmodified-since', 'range']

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
  const shelf = new Shelf(context)
  const lookup = new Lookup(shelf, settings)

  async function cached(input: RequestInfo | URL, init?: RequestInit): Promise<Response> {
    const given = input instanceof Request ? input : undefined
    const method = String(init?.method ?? given?.method ?? 'GET').toUpperCase()
    const mode = init?.cache ?? given?.cache ?? 'default'
    aMode(mode, 'cache')
    const signal = (init?.signal === undefined ? given?.signal : init.signal) ?? undefined
    signal?.throwIfAborted()
    const { method: _, headers, body, cache, redirect, ...extras } = init ?? {}
    // Only a browser has an origin, which `only-if-cached` would make the constructor ask for.
    const request = given && !init ? given : new Request(input, { ...init, cache: 'default' })
    const asked: Asked = { request, mode, signal, extras }

    const cacheable = settings.methods.has(method)
    if (cacheable && mayUseCache(asked, body)) {
      return follow(asked, async (step) => lookup.answer(await prepare(step, settings)))
    }
    const { fetch } = settings
    const { referrer, referrerPolicy } = request
    const sent = { ...extras, signal: signal ?? null, referrer, referrerPolicy }
    const response = await (init ? fetch(request, { ...sent, cache: mode }) : fetch(request))
    await invalidateAfter(shelf, settings, asked, response)
    return passOn(response, { fwd: cacheable ? 'bypass' : 'method' })
  }

  return Object.assign(cached, {
    invalidate: (url: RequestInfo | URL) =>
      context.gate.run<number>(() => {
        need(context.backend, 'purge', 'invalidate')
        return purgeTag(context, urlTag(checkedTarget(url)))
      }),
    clear: () =>
      context.gate.run<number>(() => {
        const { backend, keys, collection, now } = context
        need(backend, 'purge', 'clear')
        return purge(context, { ...keys.everything(), collection, now: now() })
      }),
  })
}

/** The companion collection: the store's keys and clock, and a budget of its own. */
function responsesOf(context: Context, budget: number | undefined): Context {
  context.gate.check()
  const { prefix, version, makeKey, clock } = context.options
  const maxBytes = budget ?? (can(context.backend, 'limits') ? DEFAULT_MAX_BYTES : undefined)
  const options = { prefix, version, makeKey, clock, maxBytes }
  return createContext(context.session, fetchCollection(context), options)
}

function mayUseCache({ request, mode }: Asked, body: RequestInit['body']): boolean {
  const { headers, url, integrity } = request
  if (mode === 'no-store' || integrity || !/^https?:/.test(url)) return false
  // An upload that streams cannot be read ahead to make a key of it.
  if (body instanceof ReadableStream || Symbol.asyncIterator in Object(body)) return false
  const conditional = CONDITIONS.some((name) => headers.has(`if-${name}`))
  return !conditional && !requestDirectives(headers).has('no-store')
}

function checkedTarget(url: RequestInfo | URL): URL {
  try {
    if (typeof url === 'string' || url instanceof URL || url instanceof Request)
      return targetOf(url)
  } catch {
    // Refused below, as is anything of another type.
  }
  throw invalid('The argument of invalidate', 'a URL that fetch would take', url)
}
