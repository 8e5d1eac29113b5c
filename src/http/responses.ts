import { ignore } from '../basics/awaitable.js'
import { addCacheStatus, type CacheStatus } from './headers/cache-status.js'

type Line = Pick<Response, 'status' | 'statusText'>

/** What `fetch` says about a response, and the constructor does not take. */
export type ResponseOrigin = Partial<Pick<Response, 'url' | 'redirected' | 'type'>>

export function hasBody(method: string, status: number): boolean {
  return method !== 'HEAD' && status !== 204 && status !== 205 && status !== 304
}

/** False for opaque responses, protocol switches and made-up statuses. */
export function canRebuild({ status }: Line): boolean {
  return status >= 200 && status <= 599
}

/** Lets go of a body that nobody will read. */
export function discard(body: ReadableStream | null): undefined {
  body?.cancel().catch(ignore)
}

export function build(body: BodyInit | null, line: Line, headers: Headers): Response {
  // Servers send reason phrases that the constructor refuses.
  const statusText = /^[\t -~\x80-\xff]*$/.test(line.statusText) ? line.statusText : ''
  return new Response(body, { status: line.status, statusText, headers })
}

/** Overrides read-only properties of `response` and of its clones. */
export function withProperties(
  response: Response,
  properties: ResponseOrigin & { headers?: Headers },
): Response {
  const clone = response.clone.bind(response)
  const all = { ...properties, clone: () => withProperties(clone(), properties) }
  for (const [name, value] of Object.entries(all)) {
    Object.defineProperty(response, name, { value, configurable: true, writable: true })
  }
  return response
}

export function originOf({ url, redirected, type }: Response): ResponseOrigin {
  return { url, redirected, type }
}

/** The same response with our `Cache-Status`. Its own headers may well be immutable. */
export function passOn(response: Response, status: CacheStatus): Response {
  if (response.status < 200) return response
  const headers = addCacheStatus(new Headers(response.headers), status)
  if (!canRebuild(response)) return withProperties(response, { headers })
  const body = hasBody('GET', response.status) ? response.body : null
  return withProperties(build(body, response, headers), originOf(response))
}
