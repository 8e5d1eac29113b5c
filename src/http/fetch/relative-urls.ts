/**
 * A server has no base URL, but a framework's `fetch` may have one, as SvelteKit's does. A path such
 * as `/api` gets a placeholder origin inside the cache, and is a path again when it is sent.
 */
import { randomId } from '../../basics/bytes.js'
import type { Fetch } from './options.js'

/** `.invalid` never resolves (RFC 6761 §6.4). This is part of stored keys. */
const PLACEHOLDER = 'http://relative.invalid'

const partitions = new WeakMap<Fetch, string>()
let hasWarned = false

/** Whether `input` is a relative URL that this runtime has no base for. */
function lacksBase(input: unknown): input is string {
  if (typeof input !== 'string' || /^\s*[a-z][a-z\d+.-]*:/i.test(input)) return false
  try {
    return !new Request('/').url
  } catch {
    return true
  }
}

/** A second slash would start a host name. URL parsers skip tabs and line breaks. */
const PATH = /^\/(?![\t\n\r]*[/\\])/

/** Whether `input` depends on the current page, as `../api` does, which only `fetch` knows. */
export function dependsOnPage(input: unknown): input is string {
  return lacksBase(input) && !PATH.test(input)
}

export function resolvePath(input: RequestInfo | URL): RequestInfo | URL {
  return lacksBase(input) && PATH.test(input) ? PLACEHOLDER + input : input
}

export function isRelative(href: string): boolean {
  return href.startsWith(`${PLACEHOLDER}/`)
}

/** The URL as its caller wrote it, without the placeholder. */
export function callersUrl(href: string): string {
  return isRelative(href) ? href.slice(PLACEHOLDER.length).replace(/^\/\//, '/.//') : href
}

/** Calls `fetch` with the request, or with its path and options if it has no real origin. */
export async function send(fetch: Fetch, request: Request, init?: RequestInit): Promise<Response> {
  if (!isRelative(request.url)) return init ? fetch(request, init) : fetch(request)
  const { method, headers, cache, redirect, url } = request
  const body = request.body && new Uint8Array(await request.arrayBuffer())
  const options = { method, headers, body, cache, redirect, ...init }
  return (fetch as unknown as typeof globalThis.fetch)(callersUrl(url), options)
}

/**
 * A partition for the paths that one `fetch` resolves. Such a function belongs to one visitor, and
 * adds their host and cookies where the cache cannot see them.
 */
export function partitionOf(fetch: Fetch): string {
  if (!hasWarned) {
    console.warn(
      'isocache: cachedFetch cannot see the host or the cookies that your fetch adds to a relative ' +
        'URL, so it reuses the response only for that same fetch function. To share responses, ' +
        "pass partition: the user's id, or any constant if they are the same for everybody.",
    )
  }
  hasWarned = true
  if (!partitions.has(fetch)) partitions.set(fetch, randomId())
  return partitions.get(fetch) as string
}
