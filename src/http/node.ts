import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Store } from '../api/store.js'
import { addCacheStatus } from './headers/cache-status.js'
import { applyChanges, pageRequestOf, toHeaders } from './page/node-messages.js'
import { record } from './page/node-recorder.js'
import type { PageCacheOptions, PagePurges } from './page/options.js'
import { PageCache } from './page/page-cache.js'
import { patchVary } from './page/patch.js'
import { forbidsSharing, type Page } from './page/policy.js'
import { Render } from './page/render.js'

export type { PageCacheOptions, PagePurges } from './page/options.js'
export { sessionStore } from './session-store.js'

/** Calls `next` unless it answers from the store. `next` gets what an option's function throws. */
export interface CacheMiddleware<In = IncomingMessage, Out = ServerResponse> extends PagePurges {
  (request: In, response: Out, next: (error?: unknown) => void): void
}

/**
 * The page cache for Express, Connect and `node:http`.
 *
 * @example
 * app.get('/news', cacheMiddleware(store, { ttl: '5m' }), renderNews)
 */
export function cacheMiddleware<
  In extends IncomingMessage = IncomingMessage,
  Out extends ServerResponse = ServerResponse,
>(
  store: Store<unknown, object>,
  options: PageCacheOptions<In, Out> = {},
): CacheMiddleware<In, Out> {
  const cache = new PageCache(store, options, 'cacheMiddleware')
  const { anonymousOnly } = options

  /** Answers from the store, or readies `response` for the handler. Says whether that must run. */
  async function prepare(request: In, response: Out): Promise<boolean> {
    const incoming = pageRequestOf(request)
    const inherited = toHeaders(response.getHeaders())
    // Earlier middleware may have marked this visitor's page as private already.
    const bypassed = !incoming || forbidsSharing(inherited)
    const result = bypassed ? 'bypass' : await cache.lookup({ ...incoming, inherited }, request)
    if (response.headersSent) {
      // Something else, such as a timeout, has answered in the meantime.
      if (result instanceof Render) void result.finish()
    } else if (result instanceof Render) {
      // Django's sessions add `Vary: Cookie`, and those of Express leave it to us.
      const hasSession = (): boolean => !anonymousOnly && 'session' in request
      record(result, response, () => cache.tagsOf(request, response), hasSession)
    } else if (typeof result === 'string') {
      const before = toHeaders(response.getHeaders())
      applyChanges(response, before, addCacheStatus(new Headers(before), { fwd: result }))
    } else {
      send(response, result)
      return false
    }
    return true
  }

  function middleware(request: In, response: Out, next: (error?: unknown) => void): void {
    prepare(request, response).then((needed) => needed && next(), next)
  }
  return Object.assign(middleware, cache.purges)
}

function send(response: ServerResponse, { status, statusText, headers, body }: Page): void {
  for (const [name, value] of headers) {
    if (name === 'vary') patchVary(response, value)
    else response.setHeader(name, value)
  }
  response.statusCode = status
  if (statusText) response.statusMessage = statusText
  response.end(body ?? undefined)
}
