import type { CacheKey } from '../cache-key.js'
import { addCacheStatus, type Reason } from '../headers/cache-status.js'
import { parseRange } from '../headers/range.js'
import { type Found, missReason, type ResponseStore } from '../response-store.js'
import { withMembers } from '../responses.js'
import { unlessAborted } from '../waiting.js'
import type { Call } from './call.js'
import { Exchange } from './exchange.js'
import { replay } from './messages.js'
import type { Settings } from './options.js'
import { assess, judge } from './policy.js'

/** Answers calls from the store where it may, and from the network where it must. */
export class Lookup {
  readonly #shelf: ResponseStore
  readonly #settings: Settings
  /** The exchanges that can be joined, by all that makes two requests identical. */
  readonly #exchanges = new Map<string, Exchange>()

  constructor(shelf: ResponseStore, settings: Settings) {
    this.#shelf = shelf
    this.#settings = settings
  }

  async answer(call: Call): Promise<Response> {
    const { place, placeOfGet, signal } = call
    const find = (where: CacheKey): Promise<Found> => unlessAborted(signal, this.#shelf.find(where))
    const ofGet = placeOfGet && this.#serve(call, placeOfGet, await find(placeOfGet))
    if (ofGet) return ofGet
    const found = await find(place)
    const hit = this.#serve(call, place, found)
    if (hit) return hit

    this.#shelf.count(place, found, false)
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
  #serve(call: Call, place: CacheKey, found: Found): Response | undefined {
    const stored = found.response
    if (!stored) return undefined
    const range = call.request.headers.get('range')
    if (range !== null && !parseRange(range, stored.body.length)) return undefined
    const standing = assess(stored, this.#settings, this.#shelf.context.now())
    const verdict = judge(call, standing)
    if (verdict === 'ask') return undefined
    if (verdict === 'refresh') {
      // The answer to a HEAD or to a range would not replace what is stored.
      if (place !== call.place || range !== null) return undefined
      const offline = call.directives.has('only-if-cached')
      if (!offline && !this.#joinable(call)) this.#start(call, found, true)
    }
    this.#shelf.count(place, found, true)
    const detail = verdict === 'refresh' ? 'stale-while-revalidate' : undefined
    return replay(call, stored, standing, { detail })
  }

  #joinable(call: Call): Exchange | undefined {
    const exchange = this.#exchanges.get(signatureOf(call))
    return exchange?.isJoinable ? exchange : undefined
  }

  #start(call: Call, found: Found, background: boolean): Exchange {
    const [shelf, settings] = [this.#shelf, this.#settings]
    // A reload must not be undone by an older request that is slower.
    if (call.mode === 'reload') shelf.overtake(call.place)
    const signature = signatureOf(call)
    const reason = this.#reasonFor(call, found)
    const onClosed = (): void => {
      if (this.#exchanges.get(signature) === exchange) this.#exchanges.delete(signature)
    }
    const exchange = new Exchange({ shelf, settings, call, found, reason, background, onClosed })
    this.#exchanges.set(signature, exchange)
    return exchange
  }

  #reasonFor({ place }: Call, found: Found): Reason {
    if (!found.response) return missReason(place, found)
    const { freshFor } = assess(found.response, this.#settings, this.#shelf.context.now())
    return freshFor > 0 ? 'request' : 'stale'
  }
}

function signatureOf({ place, mode, request }: Call): string {
  return JSON.stringify([place.key, mode, request.mode, [...request.headers]])
}

/** RFC 9111 §5.2.1.7. */
function unavailable({ url }: Call): Response {
  const headers = addCacheStatus(new Headers(), { fwd: 'uri-miss', detail: 'only-if-cached' })
  const response = new Response(null, { status: 504, statusText: 'Gateway Timeout', headers })
  return withMembers(response, { url: url.href })
}
