/** One request to a cached fetch: what it asks of the cache, and where its response belongs. */
import type { CacheKey } from '../cache-key.js'
import { type Directives, directivesOf } from '../headers/cache-control.js'
import type { ResponseStore } from '../response-store.js'
import { type FetchArguments, targetOf } from './arguments.js'
import type { Settings } from './options.js'
import { type RequestKeys, requestKeys } from './request-keys.js'

/** A request that the cache may answer, with all that it takes to look it up. */
export interface Call extends FetchArguments {
  readonly settings: Settings
  readonly url: URL
  readonly directives: Directives
  readonly body: Uint8Array<ArrayBuffer> | null
  readonly keys: RequestKeys
  /** Where its response is stored. */
  readonly cacheKey: CacheKey
}

export function requestDirectives(headers: Headers): Directives {
  // `Pragma` counts only where there is no `Cache-Control` (RFC 7234 §5.4).
  const byPragma =
    !headers.has('cache-control') && /\bno-cache\b/i.test(headers.get('pragma') ?? '')
  return byPragma ? new Map([['no-cache', '']]) : directivesOf(headers)
}

export async function callOf(
  args: FetchArguments,
  settings: Settings,
  responses: ResponseStore,
): Promise<Call> {
  const { request } = args
  const { method, headers } = request
  const url = targetOf(request)
  const bodiless = method === 'GET' || method === 'HEAD'
  const body = bodiless ? null : new Uint8Array(await request.clone().arrayBuffer())
  const keys = await requestKeys(request, url, body, settings, responses.canPurge)
  const cacheKey = (keys.negotiates && settings.isLenient ? keys.negotiated : keys.general)(method)
  return { ...args, settings, url, body, directives: requestDirectives(headers), keys, cacheKey }
}

/** Where a response to `method` may be, with the key that these settings store it under first. */
export function* keysToSearch(call: Call, method: string): Generator<CacheKey> {
  const { keys, settings, request, cacheKey } = call
  const { general, negotiated, negotiates } = keys
  const [first, second] =
    negotiates && settings.isLenient ? [negotiated, general] : [general, negotiated]
  yield method === request.method ? cacheKey : first(method)
  if (negotiates) yield second(method)
}
