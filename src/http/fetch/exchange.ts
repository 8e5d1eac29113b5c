import { unlessAborted, withTimeout } from '../../basics/timeout.js'
import { BodyTee } from '../body-tee.js'
import { addCacheStatus, type Reason } from '../headers/cache-status.js'
import { announcedLength, storableHeaders } from '../headers/storable.js'
import type { CachedResponse, Found, Head, ResponseStore } from '../response-store.js'
import { build, canRebuild, discard, originOf, passOn, withProperties } from '../responses.js'
import { waitForStore } from '../waiting.js'
import { CacheEntry } from './cache-entry.js'
import type { Call } from './call.js'
import { complete, conditionsFor, freshen, keepsBody, outgoing } from './messages.js'
import { markerFor, saveRedirect } from './opaque-redirects.js'
import { freshnessOf, mayShare } from './policy.js'
import { isFollowed } from './redirects.js'
import { callersUrl, send } from './relative-urls.js'

type Body = ReadableStream<Uint8Array>

/** Makes one caller's response, with `body` if it needs it. Returns nothing if it is not for them. */
type Answer = (body: Body, joined: boolean) => Response | undefined

export interface ExchangeInit {
  readonly responses: ResponseStore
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
  readonly #entry: CacheEntry
  readonly #tee: BodyTee
  readonly #answer: Promise<Answer>
  readonly #requestedAt: number
  #head: Head | undefined

  constructor(init: ExchangeInit) {
    const { responses, call, found, background } = init
    this.#init = init
    this.#requestedAt = responses.context.now()
    this.#tee = new BodyTee(background)
    this.#entry = new CacheEntry(responses, call, found)
    // A microtask later, so that the first caller is there whatever `fetch` does at once.
    this.#answer = Promise.resolve().then(() => this.#ask())
    this.#answer.catch((error) => {
      this.#close()
      if (!this.#tee.inBackground) return
      responses.report(error)
      // With no reader to leave, nothing else would release the connection.
      void this.#tee.run(null)
    })
  }

  get isJoinable(): boolean {
    const { responses, call, background } = this.#init
    const { now, session } = responses.context
    if (!this.#tee.isOpen || this.#entry.load.isInvalidated) return false
    // No caller can abort a refresh, so one that hangs would prevent all later ones.
    if (background && now() - this.#requestedAt > session.timeout) return false
    // Once the headers are here, a new caller is as good as a hit, and needs a fresh response.
    return !this.#head || freshnessOf(this.#head, call.settings, now()).freshFor > 0
  }

  /** The response for one caller, or nothing if one who `joined` has to ask alone. */
  async take(signal: AbortSignal | undefined, joined: boolean): Promise<Response | undefined> {
    const body = this.#tee.open(signal)
    try {
      return (await unlessAborted(signal, this.#answerInTime()))(body, joined)
    } catch (error) {
      // Whoever gave up may try again, and should not join a request that hangs.
      this.#init.onClosed()
      discard(body)
      throw error
    }
  }

  /** The network's answer, or the stored response once `networkTimeout` has passed. */
  async #answerInTime(): Promise<Answer> {
    if (!this.#racesTimeout) return this.#answer
    const giveUp = async (): Promise<Answer> => {
      const fallback = await this.#fallback('network-timeout')
      if (!fallback) return this.#answer
      this.#tee.inBackground = true
      this.#init.onClosed()
      return fallback
    }
    return await withTimeout(this.#answer, this.#init.call.settings.networkTimeout, giveUp)
  }

  get #racesTimeout(): boolean {
    return this.#init.call.settings.networkTimeout < Infinity && this.#entry.canReplace()
  }

  async #ask(): Promise<Answer> {
    const { responses, call, found } = this.#init
    const conditions = conditionsFor(call, found.response)
    let response: Response
    try {
      response = await send(call.settings.fetch, ...outgoing(call, conditions, this.#tee.signal))
    } catch (error) {
      const answer = await this.#recover()
      if (answer) return answer
      throw error
    }

    const head = {
      status: response.status,
      statusText: response.statusText,
      // A copy, because SvelteKit makes `get` throw for headers that a page may not read.
      headers: new Headers(response.headers),
      requestedAt: this.#requestedAt,
      receivedAt: responses.context.now(),
      redirectedTo: response.redirected ? response.url : undefined,
    }
    if (head.status === 304 && found.response && conditions.length > 0) {
      return this.#confirm(found.response, head)
    }
    const answer = await this.#recover(response.type === 'error' ? undefined : head)
    if (answer) return discard(response.body) ?? answer
    return canRebuild(response) ? this.#stream(response, head) : this.#passOpaque(response, head)
  }

  /** Ends the exchange with the stored response, if that may replace `failure`. */
  async #recover(failure?: Head): Promise<Answer | undefined> {
    if (this.#tee.signal.aborted) return undefined
    const answer = await this.#fallback('stale-if-error', failure)
    if (answer) this.#close()
    return answer
  }

  async #fallback(detail: string, failure?: Head): Promise<Answer | undefined> {
    const copy = await this.#entry.fallback(failure)
    const how = { fwd: this.#init.reason, fwdStatus: failure?.status, detail }
    return copy && ((body, collapsed) => discard(body) ?? copy({ ...how, collapsed }))
  }

  /** Handles a 304. Its cookies are for the caller who asked, and not for those who joined. */
  async #confirm(stored: CachedResponse, update: Head): Promise<Answer> {
    const entry = this.#entry
    const fresh = freshen(stored, update)
    if (fresh) {
      const keeping = entry.accepts(fresh) && (await entry.tag(fresh))
      await waitForStore(keeping ? entry.save(fresh) : entry.remove())
    }
    this.#close()
    return (body, collapsed) => {
      discard(body)
      const how = { fwd: this.#init.reason, fwdStatus: 304, collapsed }
      const response = entry.replay(fresh ?? stored, how)
      for (const cookie of collapsed ? [] : update.headers.getSetCookie()) {
        response.headers.append('set-cookie', cookie)
      }
      return response
    }
  }

  /** An opaque response can be neither read nor rebuilt, so it is the first caller's alone. */
  async #passOpaque(response: Response, { requestedAt, receivedAt }: Head): Promise<Answer> {
    const { responses, call, reason } = this.#init
    const marker = response.type === 'opaqueredirect' && markerFor({ requestedAt, receivedAt })
    const wanted = marker && call.settings.offline > 0 && !call.body && globalThis.caches
    if (wanted && this.#entry.accepts(marker) && (await this.#entry.tag(marker))) {
      const saving = saveRedirect(call.cacheKey.key, response.clone())
      await waitForStore(saving.then(() => this.#entry.save(marker), responses.report))
    }
    this.#close()
    // The first caller's stream stays open, or the request would be aborted under it.
    return (body, joined) => (joined ? discard(body) : passOn(response, { fwd: reason }))
  }

  /** Passes a new response on as it arrives, and stores it or removes the one before it. */
  async #stream(response: Response, head: Head): Promise<Answer> {
    const { call, reason } = this.#init
    const entry = this.#entry
    const content = keepsBody(call, head) ? response.body : (discard(response.body) ?? null)
    const fits = !(content && announcedLength(head.headers) > call.settings.maxResponseBytes)
    const storable = fits && entry.accepts(head)
    const [approved, source] = storable ? await this.#approve(head, content) : [false, content]
    const stored = approved && (await entry.tag(head))
    this.#head = head
    if (!storable) await waitForStore(entry.remove(head))

    if (!stored) {
      this.#close()
      void this.#tee.run(source)
    } else {
      const { received, saved } = this.#record(head, source)
      if (!source) await saved
      // A body can stall or break off too, and one that is half passed on cannot be replaced.
      else if (this.#racesTimeout) await received
      const answer = this.#tee.hasFailed && (await this.#recover())
      if (answer) return answer
    }

    const shareable = mayShare(call, head)
    const origin = { ...originOf(response), url: response.url || callersUrl(call.url.href) }
    return (body, collapsed) => {
      if (collapsed && !shareable) return discard(body)
      const headers = collapsed ? storableHeaders(head.headers) : new Headers(head.headers)
      addCacheStatus(headers, { fwd: reason, stored, collapsed })
      return withProperties(build(source && body, head, headers), origin)
    }
  }

  /** Asks `shouldCache`. Returns its verdict, and the body that is left for the callers. */
  async #approve(head: Head, body: Body | null): Promise<[boolean, Body | null]> {
    const { responses, call } = this.#init
    const { shouldCache } = call.settings
    if (!shouldCache || isFollowed(call.request, head)) return [true, body]
    const [ours, theirs] = body?.tee() ?? [null, null]
    const url = head.redirectedTo ?? callersUrl(call.url.href)
    const origin = { url, redirected: head.redirectedTo !== undefined }
    const copy = withProperties(build(theirs, head, head.headers), origin)
    try {
      return [Boolean(await shouldCache(call.request.clone(), copy)), ours]
    } catch (error) {
      if (!this.#tee.signal.aborted) responses.report(error)
      return [false, ours]
    } finally {
      discard(theirs)
    }
  }

  /** Starts reading and storing the body. `received` resolves when it is whole or is given up. */
  #record(head: Head, source: Body | null): { received: Promise<void>; saved: Promise<void> } {
    const { call } = this.#init
    let onReceived: () => void
    const received = new Promise<void>((resolve) => {
      onReceived = resolve
    })
    const finish = async (body?: CachedResponse['body']): Promise<void> => {
      onReceived()
      const whole = body && complete(call, head, body)
      if (whole) await this.#entry.save(whole)
      this.#close()
    }
    const saved = this.#tee.run(source, { limit: call.settings.maxResponseBytes, finish })
    return { received, saved }
  }

  #close(): void {
    this.#entry.load.end()
    this.#init.onClosed()
  }
}
