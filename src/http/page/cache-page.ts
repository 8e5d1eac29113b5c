import type { Store } from '../../api/store.js'
import { aFunction } from '../../basics/arguments.js'
import { invalid } from '../../basics/errors.js'
import { BodyTee } from '../body-tee.js'
import { isNotModified } from '../headers/validators.js'
import type { Whole } from '../response-store.js'
import { build, canRebuild, discard, hasBody, passOn } from '../responses.js'
import type { PageCacheOptions, PagePurges } from './options.js'
import { Pages } from './pages.js'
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
  const pages = new Pages(store, options, 'cachePage')
  aFunction(handler, 'The handler')

  async function cached(request: Request, ...rest: Rest): Promise<Response> {
    const { method, headers } = request
    const url = new URL(request.url)
    url.hash = ''
    const arrival = await pages.arrive({ method, headers, url, address: [url.href] }, request)
    if (typeof arrival === 'string') {
      const response = await handler(request, ...rest)
      // Some servers take no response at all for a connection that was upgraded.
      return response && passOn(response, { fwd: arrival })
    }
    if (!(arrival instanceof Render)) return build(arrival.body, arrival, arrival.headers)
    try {
      return await record(pages, arrival, request, await handler(request, ...rest))
    } catch (error) {
      void arrival.finish()
      throw error
    }
  }
  return Object.assign(cached, pages.purges)
}

async function record(
  pages: Pages<Request, Response>,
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
  if (!render.admit(head, () => pages.tagsOf(request, response))) {
    return build(hasBody('GET', status) ? response.body : null, head, headers)
  }

  const source = request.method === 'HEAD' ? discard(response.body) : response.body
  const unchanged = isNotModified(request.headers, headers, render.terms.shelf.context.now())
  const relay = new BodyTee(unchanged || !source)
  const body = source && !unchanged ? relay.open() : null
  // A handler that sees its visitor leave may end the page early, and in good order.
  const finish = (whole?: Whole['body']): Promise<void> =>
    render.finish(request.signal.aborted ? undefined : whole)
  const running = relay.run(source ?? null, { limit: render.terms.limit, finish })
  if (!source) await running
  const page = unchanged ? notModified(headers) : head
  return build(body, page, page.headers)
}
