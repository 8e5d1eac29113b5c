import type { Store } from '../../api/store.js'
import { aFunction } from '../../basics/arguments.js'
import { invalid } from '../../basics/errors.js'
import { BodyTee } from '../body-tee.js'
import { isNotModified } from '../headers/validators.js'
import type { CachedResponse } from '../response-store.js'
import { build, canRebuild, discard, hasBody, passOn } from '../responses.js'
import type { PageCacheOptions, PagePurges } from './options.js'
import { PageCache } from './page-cache.js'
import { notModified } from './policy.js'
import { Render } from './render.js'

/** A handler with a cache. Arguments after the request go on to the handler. */
export interface CachedHandler<Rest extends unknown[] = []> extends PagePurges {
  (request: Request, ...rest: Rest): Promise<Response>
}

/**
 * Keeps the pages that `handler` makes, and answers later visitors from the store.
 *
 * @example
 * export default { fetch: cachePage(store, app.fetch, { ttl: '5m' }) }
 */
export function cachePage<Rest extends unknown[] = []>(
  store: Store<unknown, object>,
  handler: (request: Request, ...rest: Rest) => Response | Promise<Response>,
  options: PageCacheOptions = {},
): CachedHandler<Rest> {
  const cache = new PageCache(store, options, 'cachePage')
  aFunction(handler, 'The handler')

  async function cached(request: Request, ...rest: Rest): Promise<Response> {
    const { method, headers } = request
    const url = new URL(request.url)
    url.hash = ''
    const result = await cache.lookup({ method, headers, url, address: [url.href] }, request)
    if (typeof result === 'string') {
      const response = await handler(request, ...rest)
      // Some servers take no response at all for a connection that was upgraded.
      return response && passOn(response, { fwd: result })
    }
    if (!(result instanceof Render)) return build(result.body, result, result.headers)
    try {
      return await record(cache, result, request, await handler(request, ...rest))
    } catch (error) {
      void result.finish()
      throw error
    }
  }
  return Object.assign(cached, cache.purges)
}

async function record(
  cache: PageCache<Request, Response>,
  render: Render,
  request: Request,
  response: Response,
): Promise<Response> {
  if (typeof response?.status !== 'number')
    throw invalid("A handler's result", 'a Response', response)
  if (!canRebuild(response)) {
    void render.finish()
    return response
  }
  const { status, statusText } = response
  const headers = new Headers(response.headers)
  const head = { status, statusText, headers }
  // By the handler's own validators. Those that are added below describe a page that is new.
  const unchanged = isNotModified(request.headers, headers, render.settings.responses.context.now())
  if (!render.admit(head, () => cache.tagsOf(request, response))) {
    return build(hasBody('GET', status) ? response.body : null, head, headers)
  }

  const source = request.method === 'HEAD' ? discard(response.body) : response.body
  const tee = new BodyTee(unchanged || !source)
  const body = source && !unchanged ? tee.open() : null
  // A handler that sees its visitor leave may end the page early, and in good order.
  const finish = (whole?: CachedResponse['body']): Promise<void> =>
    render.finish(request.signal.aborted ? undefined : whole)
  const running = tee.run(source ?? null, { limit: render.settings.limit, finish })
  if (!source) await running
  const page = unchanged ? notModified(headers) : head
  return build(body, page, page.headers)
}
