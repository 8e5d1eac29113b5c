import { unlessAborted } from '../../basics/timeout.js'
import type { Load } from '../../store/in-flight-loads.js'
import { BodyTee } from '../body-tee.js'
import { allTags, fixedTags } from '../cache-key.js'
import { addCacheStatus, type CacheStatus, type Reason } from '../headers/cache-status.js'
import { announcedLength, storableHeaders } from '../headers/storable.js'
import type { CachedResponse, Found, Head, ResponseStore } from '../response-store.js'
import { build, canRebuild, discard, originOf, passOn, withProperties } from '../responses.js'
import { waitForStore } from '../waiting.js'
import type { Call } from './call.js'
import { complete, conditionsFor, freshen, keepsBody, outgoing, replay } from './messages.js'
import type { Settings } from './options.js'
import { freshnessOf, keepUntil, mayFallBack, mayShare, shouldStore, supersedes } from './policy.js'

/** Makes one caller's response, with `body` if it needs it. Gives nothing if it is not for them. */
type Answer = (body: ReadableStream<Uint8Array>, joined: boolean) => Response | undefined

export interface ExchangeInit {
  readonly responses: ResponseStore
  readonly settings: Settings
  readonly call: Call
  readonly found: Found
  readonly reason: Reason
  /** Whether it is to go on with no caller waiting. */
  readonly background: boolean
  /** Called, perhaps more than once, when no further caller should join. */
  readonly onClosed: () => void
}

/** One trip to the network, for all the callers who make the same request while it lasts. */
export class Exchange {
  readonly #init: ExchangeInit
  readonly #load: Load
  readonly #tee: BodyTee
  readonly #answer: Promise<Answer>
  #head: Head | undefined

  constructor(init: ExchangeInit) {
    const { responses, settings, call, background } = init
    this.#init = init
    this.#tee = new BodyTee(background)
    this.#load = responses.startLoad(call.cacheKey, fixedTags(settings.tags))
    // A turn later, so that the first caller is there whatever `fetch` does at once.
    this.#answer = Promise.resolve().then(() => this.#ask())
    this.#answer.catch((error) => {
      this.#close()
      if (!background) return
      responses.context.session.errors.report(error)
      // With no reader to leave, nothing else would let go of the connection.
      void this.#tee.run(null)
    })
  }

  /** Once the headers are here, a new caller is as good as a hit, and needs a fresh response. */
  get isJoinable(): boolean {
    const { responses, settings } = this.#init
    if (!this.#tee.isOpen || this.#load.isInvalidated) return false
    return !this.#head || freshnessOf(this.#head, settings, responses.context.now()).freshFor > 0
  }

  /** The response for one caller, or nothing if one who `joined` has to ask alone. */
  async take(signal: AbortSignal | undefined, joined: boolean): Promise<Response | undefined> {
    const body = this.#tee.open(signal)
    try {
      return (await unlessAborted(signal, this.#answer))(body, joined)
    } catch (error) {
      // Whoever gave up may try again, and should not land on a request that hangs.
      this.#init.onClosed()
      discard(body)
      throw error
    }
  }

  async #ask(): Promise<Answer> {
    const { responses, settings, call, found } = this.#init
    const { now } = responses.context
    const { fetch } = settings
    const conditions = conditionsFor(call, found.response)
    const requestedAt = now()
    let response: Response
    try {
      response = await fetch(...outgoing(call, conditions, this.#tee.signal))
    } catch (error) {
      const answer = !this.#tee.signal.aborted && this.#fallBack()
      if (answer) return answer
      throw error
    }
    if (!canRebuild(response)) return this.#passOpaque(response)

    const { status, statusText, headers } = response
    const redirectedTo = response.redirected ? response.url : undefined
    const head = { status, statusText, headers, requestedAt, receivedAt: now(), redirectedTo }
    if (status === 304 && found.response && conditions.length > 0) {
      return this.#confirm(found.response, head)
    }
    const answer = this.#fallBack(status)
    if (answer) discard(response.body)
    return answer ?? this.#stream(response, head)
  }

  /** The stored response, if it may replace a failure: of the network, or with `status`. */
  #fallBack(status?: number): Answer | undefined {
    const { responses, settings, call, found } = this.#init
    const stored = found.response
    if (!stored || this.#load.isInvalidated) return undefined
    if (!mayFallBack(call, freshnessOf(stored, settings, responses.context.now()), status))
      return undefined
    return this.#replay(stored, { fwdStatus: status, detail: 'stale-if-error' })
  }

  /** Handles a 304. Its cookies are for the caller who asked, and not for those who joined. */
  async #confirm(stored: CachedResponse, update: Head): Promise<Answer> {
    const { responses, settings, call, found } = this.#init
    const fresh = freshen(stored, update)
    if (fresh) {
      const keeping = this.#admit(fresh)
      const change = keeping
        ? responses.save(call.cacheKey, this.#load, fresh, keepUntil(fresh, settings))
        : responses.remove(found.key, this.#load)
      await waitForStore(change)
    }
    const answer = this.#replay(fresh ?? stored, { fwdStatus: 304 })
    return (body, joined) => {
      const response = answer(body, joined)
      for (const cookie of joined ? [] : update.headers.getSetCookie()) {
        response?.headers.append('set-cookie', cookie)
      }
      return response
    }
  }

  #replay(stored: CachedResponse, how: CacheStatus): Answer {
    const { responses, settings, call, reason } = this.#init
    this.#close()
    return (body, collapsed) => {
      discard(body)
      const freshness = freshnessOf(stored, settings, responses.context.now())
      return replay(call, stored, freshness, { ...how, fwd: reason, collapsed })
    }
  }

  /** An opaque response can be neither read nor copied, so it is the first caller's alone. */
  #passOpaque(response: Response): Answer {
    this.#close()
    return (body, joined) => {
      // The first caller's stream stays open, or the request would be aborted under it.
      return joined ? discard(body) : passOn(response, { fwd: this.#init.reason })
    }
  }

  /** Passes a new response on as it arrives, and stores it or retires the one before it. */
  async #stream(response: Response, head: Head): Promise<Answer> {
    const { responses, settings, call, found, reason } = this.#init
    const limit = settings.maxResponseBytes
    const source = keepsBody(call, head) ? response.body : null
    if (!source) discard(response.body)
    const stored = this.#admit(head) && !(source && announcedLength(head.headers) > limit)
    this.#head = head

    const finish = async (body?: CachedResponse['body']): Promise<void> => {
      const whole = body && complete(call, head, body)
      if (whole) await responses.save(call.cacheKey, this.#load, whole, keepUntil(whole, settings))
      this.#close()
    }
    if (!stored) {
      if (found.response && supersedes(head.status)) {
        await waitForStore(responses.remove(found.key, this.#load))
      }
      this.#close()
    }
    const running = this.#tee.run(source, stored ? { limit, finish } : undefined)
    if (!source) await running

    const shareable = mayShare(call, head, settings)
    return (body, collapsed) => {
      if (collapsed && !shareable) return discard(body)
      const headers = collapsed ? storableHeaders(head.headers) : new Headers(head.headers)
      addCacheStatus(headers, { fwd: reason, stored, collapsed })
      const origin = { ...originOf(response), url: response.url || call.url.href }
      return withProperties(build(source && body, head, headers), origin)
    }
  }

  /** Whether to store a response. If so, the load has its tags from now on. */
  #admit(head: Head): boolean {
    const { responses, settings, call } = this.#init
    if (!responses.isWritable || !shouldStore(call, head, settings)) return false
    const { tags } = settings
    if (typeof tags === 'function') {
      const given = tags(call.request, build(null, head, head.headers))
      this.#load.tags = allTags(given, call.cacheKey)
    }
    return !this.#load.isInvalidated
  }

  #close(): void {
    this.#load.end()
    this.#init.onClosed()
  }
}
