import { can } from '../../backends/capabilities.js'
import type { ResponseStore } from '../response-store.js'
import { waitForStore } from '../waiting.js'
import { callOf, type FetchArguments, targetOf, urlTag } from './call.js'
import type { Settings } from './options.js'

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'QUERY']

/** Removes what a request may have changed on the server (RFC 9111 §4.4). It never fails. */
export async function invalidateAfter(
  responses: ResponseStore,
  settings: Settings,
  args: FetchArguments,
  response: Response,
): Promise<void> {
  const { request } = args
  const failed = response.status >= 400 && !response.redirected
  if (SAFE_METHODS.includes(request.method) || failed || !responses.isWritable) return
  const { context } = responses

  const remove = async (url: URL): Promise<unknown> => {
    if (can(context.backend, 'purge')) return responses.purge('invalidate', () => urlTag(url))
    // Without tags, all that can be found is what this same user would get.
    const { headers, credentials } = request
    const head = new Request(url, { method: 'HEAD', headers, credentials })
    const { cacheKey, cacheKeyOfGet = cacheKey } = await callOf(
      { ...args, request: head },
      settings,
    )
    return Promise.all([responses.remove(cacheKey.key), responses.remove(cacheKeyOfGet.key)])
  }
  const removals = affected(targetOf(request), response).map(remove)
  await waitForStore(Promise.all(removals).catch(context.session.errors.report))
}

/** The target, and the URLs of its origin that the response points to. */
function affected(target: URL, { url, headers }: Response): URL[] {
  const urls = new Map([[target.href, target]])
  const base = url || target.href
  for (const named of [url, headers.get('location'), headers.get('content-location')]) {
    if (!named || !URL.canParse(named, base)) continue
    const other = new URL(named, base)
    other.hash = ''
    if (other.origin === target.origin) urls.set(other.href, other)
  }
  return [...urls.values()]
}
