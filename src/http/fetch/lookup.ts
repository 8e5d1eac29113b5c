import { unlessAborted } from '../../basics/timeout.js'
import type { CacheKey } from '../cache-key.js'
import { addCacheStatus, type Reason } from '../headers/cache-status.js'
import { parseRange } from '../headers/range.js'
import { type Found, missReason, type ResponseStore } from '../response-store.js'
import { withProperties } from '../responses.js'
import type { Call } from './call.js'
import { Exchange } from './exchange.js'
import { replay } from './messages.js'
import type { Settings } from './options.js'
import { freshnessOf, judge } from './policy.js'

/** Answers calls from the store where it may, and from the network where it must. */
export class Lookup {
  readonly #responses: ResponseStore
  readonly #settings: Settings
  /** The exchanges that can be joined, by all that makes two requests identical. */
  readonly #exchanges = new Map<string, Exchange>()

  constructor(responses: ResponseStore, settings: Settings) {
    this.#responses = responses
    this.#settings = settings
  }

  async answer(call: Call): Promise<Response> {
    const { cacheKey, cacheKeyOfGet, signal } = call
    const find = (where: CacheKey): Promise<Found> =>
      unlessAborted(signal, this.#responses.find(where))
    const ofGet = cacheKeyOfGet && this.#serve(call, cacheKeyOfGet, await find(cacheKeyOfGet))
    if (ofGet) return ofGet
    const found = await find(cacheKey)
    const hit = this.#serve(call, cacheKey, found)
    if (hit) return hit

    this.#responses.count(cacheKey, found, false)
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

  /** The stored response, if it may be used without asking. A stale one may start a refresh. */
  #serve(call: Call, cacheKey: CacheKey, found: Found): Response | undefined {
    const stored = found.response
    if (!stored) return undefined
    const range = call.request.headers.get('range')
    if (range !== null && !parseRange(range, stored.body.length)) return undefined
    const freshness = freshnessOf(stored, this.#settings, this.#responses.context.now())
    const verdict = judge(call, freshness)
    if (verdict === 'ask') return undefined
    if (verdict === 'refresh') {
      // The answer to a HEAD or to a range would not replace what is stored.
      if (cacheKey !== call.cacheKey || range !== null) return undefined
      const offline = call.directives.has('only-if-cached')
      if (!offline && !this.#joinable(call)) this.#start(call, found, true)
    }
    this.#responses.count(cacheKey, found, true)
    const detail = verdict === 'refresh' ? 'stale-while-revalidate' : undefined
    return replay(call, stored, freshness, { detail })
  }

  #joinable(call: Call): Exchange | undefined {
    const exchange = this.#exchanges.get(signatureOf(call))
    return exchange?.isJoinable ? exchange : undefined
  }

  #start(call: Call, found: Found, background: boolean): Exchange {
    const [responses, settings] = [this.#responses, this.#settings]
    // A reload must not be undone by an older request that is slower.
    if (call.mode === 'reload') responses.invalidateLoads(call.cacheKey)
    const signature = signatureOf(call)
    const reason = this.#reasonFor(call, found)
    const onClosed = (): void => {
      if (this.#exchanges.get(signature) === exchange) this.#exchanges.delete(signature)
    }
    const exchange = new Exchange({
      responses,
      settings,
      call,
      found,
      reason,
      background,
      onClosed,
    })
    this.#exchanges.set(signature, exchange)
    return exchange
  }

  #reasonFor({ cacheKey }: Call, found: Found): Reason {
    if (!found.response) return missReason(cacheKey, found)
    const { freshFor } = freshnessOf(found.response, this.#settings, this.#responses.context.now())
    return freshFor > 0 ? 'request' : 'stale'
  }
}

function signatureOf({ cacheKey, mode, request }: Call): string {
  return JSON.stringify([cacheKey.key, mode, request.mode, [...request.headers]])
}

/** RFC 9111 §5.2.1.7. */
function unavailable({ url }: Call): Response {
  const headers = addCacheStatus(new Headers(), { fwd: 'uri-miss', detail: 'only-if-cached' })
  const response = new Response(null, { status: 504, statusText: 'Gateway Timeout', headers })
  return withProperties(response, { url: url.href })
}
