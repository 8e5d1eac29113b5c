/** One request to a cached fetch: what it asks of the cache, and where its response belongs. */
import { sha256 } from '@noble/hashes/sha2.js'
import { aString } from '../../basics/arguments.js'
import { type CacheKey, keyFor, ownTag } from '../cache-key.js'
import { type Directives, directivesOf } from '../headers/cache-control.js'
import { members } from '../headers/lists.js'
import type { Settings } from './options.js'

/** The arguments of `fetch`, in one form. */
export interface FetchArguments {
  readonly request: Request
  readonly mode: RequestCache
  /** The caller's own. That of a `Request` stops following it once the request is collected. */
  readonly signal: AbortSignal | undefined
  /** What a `Request` does not carry: the options of one runtime, such as `dispatcher`. */
  readonly extras: RequestInit
}

/** A request that the cache may answer, with all that it takes to look it up. */
export interface Call extends FetchArguments {
  readonly url: URL
  readonly directives: Directives
  readonly body: Uint8Array<ArrayBuffer> | null
  readonly cacheKey: CacheKey
  /** Where a HEAD request finds the response to the same GET. */
  readonly cacheKeyOfGet: CacheKey | undefined
}

/** A page's or a worker's `fetch` has a cache of its own, applies CORS and hides redirects. */
export const IN_BROWSER: boolean =
  'isSecureContext' in globalThis && 'origin' in globalThis && !('Deno' in globalThis)

/** Names of headers that tell one user from another, and so are part of the key. */
const CREDENTIAL =
  /(^|[-_])(auth|authorization|authentication|cookie|jwt|(api)?key|password|secret|session|token)([-_]|$)/
/** Headers that say how to use the cache, and not what to get. */
const CACHE_CONTROLS = ['cache-control', 'pragma', 'range']

/** Not `instanceof`: some servers put a class of their own in the place of the global one. */
export function isRequest(input: unknown): input is Request {
  return typeof input === 'object' && input !== null && 'url' in input && 'method' in input
}

/** Throws what `fetch` would for bad arguments. */
export function parseArguments(
  input: RequestInfo | URL,
  init: RequestInit | undefined,
): FetchArguments {
  const given = isRequest(input) ? input : undefined
  const mode = init?.cache ?? given?.cache ?? 'default'
  // The constructor wants `mode: 'same-origin'` with this one, which means nothing on a server.
  const accepted = init?.cache === 'only-if-cached' ? { ...init, cache: 'default' as const } : init
  const request = given && !init ? given : new Request(input, accepted)
  const signal = (init?.signal === undefined ? given?.signal : init.signal) ?? undefined
  signal?.throwIfAborted()
  const { method, headers, body, cache, redirect, ...extras } = init ?? {}
  return { request, mode, signal, extras }
}

export function isCrossOrigin(url: URL): boolean {
  return IN_BROWSER && url.origin !== globalThis.origin
}

/** Whether we follow the redirects, so that each is cached by its own rules. */
export function followsByHand({ redirect, method }: Request): boolean {
  return !IN_BROWSER && redirect === 'follow' && (method === 'GET' || method === 'HEAD')
}

/** The URL that `fetch` would ask for: absolute, and without its fragment. */
export function targetOf(input: RequestInfo | URL): URL {
  const url = new URL((isRequest(input) ? input : new Request(input)).url)
  url.hash = ''
  return url
}

export function urlTag(url: URL): string {
  return ownTag('url', [url.origin + url.pathname + url.search])
}

export function requestDirectives(headers: Headers): Directives {
  // `Pragma` counts only where there is no `Cache-Control` (RFC 7234 §5.4).
  const byPragma =
    !headers.has('cache-control') && /\bno-cache\b/i.test(headers.get('pragma') ?? '')
  return byPragma ? new Map([['no-cache', '']]) : directivesOf(headers)
}

export async function callOf(args: FetchArguments, { partition, shared }: Settings): Promise<Call> {
  const { request } = args
  const { method, headers, redirect } = request
  // Only a browser has cookies of its own to send, and servers disagree on the default.
  const credentials = IN_BROWSER ? request.credentials : 'same-origin'
  const url = targetOf(request)
  const owner = typeof partition === 'function' ? await partition(request) : partition
  if (owner !== undefined) aString(owner, 'The result of partition')
  const bodiless = method === 'GET' || method === 'HEAD'
  const body = bodiless ? null : new Uint8Array(await request.clone().arrayBuffer())

  // CORS hides Vary, so there any header may be one that the response depends on.
  const identifying = [...headers].filter(([name]) =>
    isCrossOrigin(url)
      ? !CACHE_CONTROLS.includes(name)
      : CREDENTIAL.test(name) || name === 'host' || (body && name === 'content-type'),
  )
  const identity = [
    url.href,
    owner,
    identifying,
    body && sha256(body),
    credentials,
    redirect,
    shared,
  ]
  const tags = (): string[] => [urlTag(url)]
  const select = (name: string): string | null => normalise(name, headers.get(name))
  const cacheKeyOf = (label: string): CacheKey => ({
    key: keyFor(label, url, identity),
    tags,
    select,
  })
  return {
    ...args,
    url,
    body,
    directives: requestDirectives(headers),
    cacheKey: cacheKeyOf(method),
    cacheKeyOfGet: method === 'HEAD' ? cacheKeyOf('GET') : undefined,
  }
}

/** Takes out the differences that mean nothing (RFC 9111 §4.1). Servers do go by order. */
function normalise(name: string, value: string | null): string | null {
  if (value === null) return null
  const list = members(value).join(',')
  return /^accept-(charset|encoding|language)$/.test(name) ? list.toLowerCase() : list
}
