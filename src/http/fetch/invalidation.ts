import type { ResponseStore } from '../response-store.js'
import { waitForStore } from '../waiting.js'
import { type FetchArguments, targetOf } from './arguments.js'
import type { Settings } from './options.js'
import { requestKeys, urlTags } from './request-keys.js'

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

  const remove = async (url: URL): Promise<unknown> => {
    if (responses.canPurge) return responses.purge('invalidate', () => urlTags(url, settings))
    // Without tags, all that can be found is what this same user would get.
    const { headers, credentials } = request
    const get = new Request(url, { headers, credentials })
    const { general, negotiated } = await requestKeys(get, url, null, settings, false)
    const keys = ['GET', 'HEAD'].flatMap((method) => [general(method), negotiated(method)])
    return Promise.all(keys.map(({ key }) => responses.remove(key)))
  }
  const removals = affected(targetOf(request), response).map(remove)
  await waitForStore(Promise.all(removals).catch(responses.report))
}

/** The target, and the URLs of its origin that the response points to. */
function affected(target: URL, response: Response): URL[] {
  const [{ url }, headers] = [response, new Headers(response.headers)]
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
