/** The arguments of `fetch`, in one form. */
import { invalid } from '../../basics/errors.js'
import { resolvePath } from './relative-urls.js'

export interface FetchArguments {
  readonly request: Request
  readonly mode: RequestCache
  /** The caller's own. That of a `Request` stops following it once the request is collected. */
  readonly signal: AbortSignal | undefined
  /** What a `Request` does not carry: the options of one runtime, such as `dispatcher`. */
  readonly extras: RequestInit
}

/** Not `instanceof`: some servers replace the global class with one of their own. */
export function isRequest(input: unknown): input is Request {
  return typeof input === 'object' && input !== null && 'url' in input && 'method' in input
}

/** Throws what `fetch` would throw for bad arguments. */
export function parseArguments(
  input: RequestInfo | URL,
  init: RequestInit | undefined,
): FetchArguments {
  const given = isRequest(input) ? input : undefined
  const mode = init?.cache ?? given?.cache ?? 'default'
  // The constructor wants `mode: 'same-origin'` with this one, which means nothing on a server.
  const accepted = init?.cache === 'only-if-cached' ? { ...init, cache: 'default' as const } : init
  // With any options, the constructor turns a navigation into an ordinary request.
  const unchanged = !init || (!isRequest(init) && Object.keys(init).join() === 'isocache')
  const request = given && unchanged ? given : new Request(resolvePath(input), accepted)
  const signal = (init?.signal === undefined ? given?.signal : init.signal) ?? undefined
  signal?.throwIfAborted()
  const { method, headers, body, cache, redirect, isocache, ...extras } = init ?? {}
  return { request, mode, signal, extras }
}

/** The URL that `fetch` would request: absolute, and without its fragment. */
export function targetOf(input: RequestInfo | URL): URL {
  const url = new URL((isRequest(input) ? input : new Request(resolvePath(input))).url)
  url.hash = ''
  return url
}

/** `targetOf` for the argument of `invalidate`. */
export function checkedTarget(url: RequestInfo | URL): URL {
  try {
    if (typeof url === 'string' || url instanceof URL || isRequest(url)) return targetOf(url)
  } catch {
    // Refused below, as is anything of another type.
  }
  throw invalid('The argument of invalidate', 'a URL that fetch would take', url)
}
