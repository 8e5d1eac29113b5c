import type { Flight } from '../../store/in-flight-loads.js'
import { BodyTee } from '../body-tee.js'
import { allTags } from '../cache-key.js'
import { addCacheStatus, type CacheStatus, type Reason } from '../headers/cache-status.js'
import { announcedLength, storableHeaders } from '../headers/storable.js'
import type { Found, Head, ResponseStore, Whole } from '../response-store.js'
import { build, canRebuild, discard, passOn, provenanceOf, withMembers } from '../responses.js'
import { unlessAborted, waitForStore } from '../waiting.js'
import type { Call } from './call.js'
import { complete, conditionsFor, freshen, keepsBody, outgoing, replay } from './messages.js'
import type { Settings } from './options.js'
import { assess, keepUntil, mayShare, mayStandIn, shouldStore, supersedes } from './policy.js'

/** Makes one caller's response, with `body` if it needs it. Gives nothing if it is not for them. */
type Answer = (body: ReadableStream<Uint8Array>, joined: boolean) => Response | undefined

export interface Plan {
  readonly shelf: ResponseStore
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
  readonly #plan: Plan
  readonly #flight: Flight
  readonly #relay: BodyTee
  readonly #answer: Promise<Answer>
  #head: Head | undefined

  constructor(plan: Plan) {
    const { shelf, settings, call, background } = plan
    this.#plan = plan
    this.#relay = new BodyTee(background)
    this.#flight = shelf.expect(call.place)
    if (typeof settings.tags !== 'function') this.#flight.tags = allTags(settings.tags, call.place)
    // A turn later, so that the first caller is there whatever `fetch` does at once.
    this.#answer = Promise.resolve().then(() => this.#ask())
    this.#answer.catch((error) => {
      this.#close()
      if (!background) return
      shelf.context.session.errors.report(error)
      // With no reader to leave, nothing else would let go of the connection.
      void this.#relay.run(null)
    })
  }

  /** Once the headers are here, a new caller is as good as a hit, and needs a fresh response. */
  get isJoinable(): boolean {
    const { shelf, settings } = this.#plan
    if (!this.#relay.isOpen || this.#flight.isOvertaken) return false
    return !this.#head || assess(this.#head, settings, shelf.context.now()).freshFor > 0
  }

  /** The response for one caller, or nothing if one who `joined` has to ask alone. */
  async take(signal: AbortSignal | undefined, joined: boolean): Promise<Response | undefined> {
    const body = this.#relay.open(signal)
    try {
      return (await unlessAborted(signal, this.#answer))(body, joined)
    } catch (error) {
      // Whoever gave up may try again, and should not land on a request that hangs.
      this.#plan.onClosed()
      discard(body)
      throw error
    }
  }

  async #ask(): Promise<Answer> {
    const { shelf, settings, call, found } = this.#plan
    const { now } = shelf.context
    const { fetch } = settings
    const conditions = conditionsFor(call, found.response)
    const requestedAt = now()
    let response: Response
    try {
      response = await fetch(...outgoing(call, conditions, this.#relay.signal))
    } catch (error) {
      const answer = !this.#relay.signal.aborted && this.#standIn()
      if (answer) return answer
      throw error
    }
    if (!canRebuild(response)) return this.#handOver(response)

    const { status, statusText, headers } = response
    const redirectedTo = response.redirected ? response.url : undefined
    const head = { status, statusText, headers, requestedAt, receivedAt: now(), redirectedTo }
    if (status === 304 && found.response && conditions.length > 0) {
      return this.#confirm(found.response, head)
    }
    const answer = this.#standIn(status)
    if (answer) discard(response.body)
    return answer ?? this.#stream(response, head)
  }

  /** The stored response, if it may replace a failure: of the network, or with `status`. */
  #standIn(status?: number): Answer | undefined {
    const { shelf, settings, call, found } = this.#plan
    const stored = found.response
    if (!stored || this.#flight.isOvertaken) return undefined
    if (!mayStandIn(call, assess(stored, settings, shelf.context.now()), status)) return undefined
    return this.#replay(stored, { fwdStatus: status, detail: 'stale-if-error' })
  }

  /** Handles a 304. Its cookies are for the caller who asked, and not for those who joined. */
  async #confirm(stored: Whole, news: Head): Promise<Answer> {
    const { shelf, settings, call, found } = this.#plan
    const fresh = freshen(stored, news)
    if (fresh) {
      const keeping = this.#admit(fresh)
      const change = keeping
        ? shelf.save(call.place, this.#flight, fresh, keepUntil(fresh, settings))
        : shelf.remove(found.key, this.#flight)
      await waitForStore(change)
    }
    const answer = this.#replay(fresh ?? stored, { fwdStatus: 304 })
    return (body, joined) => {
      const response = answer(body, joined)
      for (const cookie of joined ? [] : news.headers.getSetCookie()) {
        response?.headers.append('set-cookie', cookie)
      }
      return response
    }
  }

  #replay(stored: Whole, how: CacheStatus): Answer {
    const { shelf, settings, call, reason } = this.#plan
    this.#close()
    return (body, collapsed) => {
      discard(body)
      const standing = assess(stored, settings, shelf.context.now())
      return replay(call, stored, standing, { ...how, fwd: reason, collapsed })
    }
  }

  /** An opaque response can be neither read nor copied, so it is the first caller's alone. */
  #handOver(response: Response): Answer {
    this.#close()
    return (body, joined) => {
      // The first caller's stream stays open, or the request would be aborted under it.
      return joined ? discard(body) : passOn(response, { fwd: this.#plan.reason })
    }
  }

  /** Passes a new response on as it arrives, and stores it or retires the one before it. */
  async #stream(response: Response, head: Head): Promise<Answer> {
    const { shelf, settings, call, found, reason } = this.#plan
    const limit = settings.maxResponseBytes
    const source = keepsBody(call, head) ? response.body : null
    if (!source) discard(response.body)
    const stored = this.#admit(head) && !(source && announcedLength(head.headers) > limit)
    this.#head = head

    const finish = async (body?: Whole['body']): Promise<void> => {
      const whole = body && complete(call, head, body)
      if (whole) await shelf.save(call.place, this.#flight, whole, keepUntil(whole, settings))
      this.#close()
    }
    if (!stored) {
      if (found.response && supersedes(head.status)) {
        await waitForStore(shelf.remove(found.key, this.#flight))
      }
      this.#close()
    }
    const running = this.#relay.run(source, stored ? { limit, finish } : undefined)
    if (!source) await running

    const shareable = mayShare(call, head, settings)
    return (body, collapsed) => {
      if (collapsed && !shareable) return discard(body)
      const headers = collapsed ? storableHeaders(head.headers) : new Headers(head.headers)
      addCacheStatus(headers, { fwd: reason, stored, collapsed })
      const provenance = { ...provenanceOf(response), url: response.url || call.url.href }
      return withMembers(build(source && body, head, headers), provenance)
    }
  }

  /** Whether to store a response. If so, the flight has its tags from now on. */
  #admit(head: Head): boolean {
    const { shelf, settings, call } = this.#plan
    if (!shelf.isWritable || !shouldStore(call, head, settings)) return false
    const { tags } = settings
    if (typeof tags === 'function') {
      const given = tags(call.request, build(null, head, head.headers))
      this.#flight.tags = allTags(given, call.place)
    }
    return !this.#flight.isOvertaken
  }

  #close(): void {
    this.#plan.shelf.release(this.#flight)
    this.#plan.onClosed()
  }
}
