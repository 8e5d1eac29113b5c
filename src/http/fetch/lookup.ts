import { unlessAborted } from '../../basics/timeout.js'
import { addCacheStatus, type Reason } from '../headers/cache-status.js'
import { isCredential } from '../headers/credentials.js'
import { parseRange } from '../headers/range.js'
import { type Found, missReason, type ResponseStore } from '../response-store.js'
import { withProperties } from '../responses.js'
import { type Call, keysToSearch } from './call.js'
import { Exchange } from './exchange.js'
import { replay } from './messages.js'
import { freshnessOf, judge } from './policy.js'
import { callersUrl } from './relative-urls.js'

/** Answers calls from the store where it may, and from the network where it must. */
export class Lookup {
  readonly #responses: ResponseStore
  /** The exchanges that can be joined, by all that makes two requests identical. */
  readonly #exchanges = new Map<string, Exchange>()

  constructor(responses: ResponseStore) {
    this.#responses = responses
  }

  async answer(call: Call): Promise<Response> {
    const { request, signal } = call
    const find = (method: string): Promise<Found> => unlessAborted(signal, this.#find(call, method))
    const ofGet = request.method === 'HEAD' && this.#serve(call, await find('GET'), false)
    if (ofGet) return ofGet
    const found = await find(request.method)
    const hit = this.#serve(call, found, true)
    if (hit) return hit

    this.#responses.count(found, false)
    signal?.throwIfAborted()
    if (call.mode === 'only-if-cached') {
      throw new TypeError("The cache mode is 'only-if-cached', and no usable response is stored.")
    }
    if (call.directives.has('only-if-cached')) return unavailable(call)
    const running = this.#joinable(call)
    const shared = running && (await running.take(signal, true))
    if (shared) return shared
    signal?.throwIfAborted()
    return (await this.#start(call, found, false).take(signal, false)) as Response
  }

  async #find(call: Call, method: string): Promise<Found> {
    let miss: Found | undefined
    for (const cacheKey of keysToSearch(call, method)) {
      const found = await this.#responses.find(cacheKey)
      if (found.response && !(found.response.unnegotiated && call.keys.negotiates)) return found
      miss ??= { cacheKey, key: found.key }
    }
    return miss as Found
  }

  /** The stored response, if it may be used without asking. A stale one may start a refresh. */
  #serve(call: Call, found: Found, sameMethod: boolean): Response | undefined {
    const stored = found.response
    if (!stored || stored.opaque) return undefined
    const range = call.request.headers.get('range')
    if (range !== null && !parseRange(range, stored.body.length)) return undefined
    const freshness = freshnessOf(stored, call.settings, this.#responses.context.now())
    const verdict = judge(call, freshness)
    if (verdict === 'ask') return undefined
    if (verdict === 'refresh') {
      // The answer to a HEAD or to a range would not replace what is stored.
      if (!sameMethod || range !== null) return undefined
      const offline = call.directives.has('only-if-cached')
      if (!offline && !this.#joinable(call)) this.#start(call, found, true)
    }
    this.#responses.count(found, true)
    const detail = verdict === 'refresh' ? 'stale-while-revalidate' : undefined
    return replay(call, stored, freshness, { detail })
  }

  #joinable(call: Call): Exchange | undefined {
    const exchange = this.#exchanges.get(signatureOf(call))
    return exchange?.isJoinable ? exchange : undefined
  }

  #start(call: Call, found: Found, background: boolean): Exchange {
    const responses = this.#responses
    // A reload must not be undone by an older request that is slower.
    if (call.mode === 'reload') {
      for (const key of keysToSearch(call, call.request.method)) responses.invalidateLoads(key)
    }
    const signature = signatureOf(call)
    const reason = this.#reasonFor(call, found)
    const onClosed = (): void => {
      if (this.#exchanges.get(signature) === exchange) this.#exchanges.delete(signature)
    }
    const exchange = new Exchange({ responses, call, found, reason, background, onClosed })
    this.#exchanges.set(signature, exchange)
    return exchange
  }

  #reasonFor({ settings }: Call, found: Found): Reason {
    if (!found.response) return missReason(found)
    const { freshFor } = freshnessOf(found.response, settings, this.#responses.context.now())
    return freshFor > 0 ? 'request' : 'stale'
  }
}

function signatureOf({ cacheKey, mode, request, settings }: Call): string {
  // Even an ignored credential counts here, or a renewed token would share the old one's 401.
  const headers = [...request.headers].filter(
    ([name]) => !settings.ignoreHeaders.has(name) || isCredential(name),
  )
  return JSON.stringify([cacheKey.key, mode, request.mode, headers, settings.id])
}

/** RFC 9111 §5.2.1.7. */
function unavailable({ url }: Call): Response {
  const headers = addCacheStatus(new Headers(), { fwd: 'uri-miss', detail: 'only-if-cached' })
  const response = new Response(null, { status: 504, statusText: 'Gateway Timeout', headers })
  return withProperties(response, { url: callersUrl(url.href) })
}
