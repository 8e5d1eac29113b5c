import { type Awaitable, ignore, isThenable } from '../../basics/awaitable.js'
import type { Load } from '../../store/in-flight-loads.js'
import { deadline } from '../../store/writes.js'
import { allTags, type CacheKey } from '../cache-key.js'
import { addCacheStatus, type Reason } from '../headers/cache-status.js'
import { announcedLength, storableHeaders } from '../headers/storable.js'
import type { CachedResponse, Head, ResponseStore } from '../response-store.js'
import { patchVary } from './patch.js'
import {
  addEntityHeaders,
  addLastModified,
  addLifetime,
  forbidsSharing,
  hasNonce,
  isShareable,
  lifetimeOf,
  usesNonce,
} from './policy.js'

/** A request, whatever the server. */
export interface PageRequest {
  readonly method: string
  readonly url: URL
  /** The URL as the handler sees it, in parts, which may say more than `url` does. */
  readonly address: readonly string[]
  readonly headers: Headers
  /** The response headers that earlier middleware has set. */
  readonly inherited?: Headers
}

/**
 * How a render ended, for those who wait. After `failed`, another render may well be stored.
 * `refused` is a page that could not be stored this time, as with a cookie or a 404, and
 * `unshareable` one whose headers forbid it.
 */
export type Outcome = 'stored' | 'failed' | 'refused' | 'unshareable'

/** What all the renders of one page cache have in common. */
export interface PageSettings {
  readonly responses: ResponseStore
  readonly ttl: number
  readonly vary: readonly string[]
  /** `undefined` if they depend on the page. */
  readonly tags: readonly string[] | undefined
  /** The longest body that is stored. */
  readonly limit: number
  /** Makes the last changes to the headers of a shared page on its way out. */
  readonly present: (headers: Headers) => void
}

/** One run of the handler, whose page is stored if it turns out to be everybody's. */
export class Render {
  /** Other visitors wait for this and then look in the store. They never see the response itself. */
  readonly outcome: Promise<Outcome>
  readonly load: Load
  /** Whether the page is whole, and only the store has yet to answer. */
  isComplete = false
  #settle: (outcome: Outcome) => void = ignore
  #admitted: { head: Head; expiresAt: number | null } | undefined
  #tagged: Promise<true | undefined> | undefined
  readonly #requestedAt: number

  constructor(
    readonly settings: PageSettings,
    readonly incoming: PageRequest,
    readonly cacheKey: CacheKey,
    readonly reason: Reason,
  ) {
    const { responses } = settings
    this.#requestedAt = responses.context.now()
    this.load = responses.startLoad(cacheKey, settings.tags)
    this.outcome = new Promise((resolve) => {
      this.#settle = (outcome) => {
        this.#admitted = undefined
        this.load.end()
        resolve(outcome)
      }
    })
  }

  /**
   * Says whether the body is wanted, and changes `headers` to what the visitor is to get. Those
   * that are `inherited` come from outside the handler with every request, and are not stored.
   */
  admit(
    { status, statusText, headers }: Pick<Head, 'status' | 'statusText' | 'headers'>,
    tags: () => Awaitable<readonly string[] | undefined>,
    inherited: readonly string[] = [],
  ): boolean {
    const { responses, ttl, vary, limit, present } = this.settings
    const receivedAt = responses.context.now()
    patchVary(headers, vary)
    const lifetime = lifetimeOf(headers, ttl, receivedAt)
    const shareable = isShareable(this.incoming.headers, headers)
    let stored = status === 200 && shareable && lifetime > 0 && responses.isWritable
    stored &&= this.incoming.method === 'HEAD' || !(announcedLength(headers) > limit)
    if (stored) {
      this.#tag(tags())
      stored = !this.load.isInvalidated
    }
    // A handler's own 304 renews the visitor's copy, for as long as the page would be kept.
    if (stored || (status === 304 && shareable && lifetime > 0))
      addLifetime(headers, lifetime, receivedAt)
    if (stored) {
      addEntityHeaders(headers)
      const kept = storableHeaders(headers)
      for (const name of inherited) kept.delete(name)
      const head = { status, statusText, headers: kept, requestedAt: this.#requestedAt, receivedAt }
      this.#admitted = { head, expiresAt: deadline(receivedAt, lifetime) }
    } else if (forbidsSharing(headers) || hasNonce(headers)) {
      this.#settle('unshareable')
    } else {
      // Somebody else's render may well do better than one that ended in a 304 or was purged.
      this.#settle(status === 304 || this.load.isInvalidated ? 'failed' : 'refused')
    }
    if (shareable && (status === 200 || status === 304)) present(headers)
    if (stored) addLastModified(headers, receivedAt)
    addCacheStatus(headers, { fwd: this.reason, stored })
    return stored
  }

  /** Stores the page that was admitted. Without a body, or with a wrong one, it gives up. */
  async finish(body?: CachedResponse['body']): Promise<void> {
    if (this.isComplete) return
    if (!this.#admitted || !body) return this.#settle('failed')
    const { head, expiresAt } = this.#admitted
    const announced = this.incoming.method === 'HEAD' ? Number.NaN : announcedLength(head.headers)
    if (announced >= 0 && announced !== body.length) return this.#settle('failed')
    if (usesNonce(head.headers, body)) return this.#settle('unshareable')
    this.isComplete = true
    if (this.#tagged && !(await this.#tagged)) return this.#settle('refused')
    await this.settings.responses.save(this.cacheKey, this.load, { ...head, body }, expiresAt)
    this.#settle('stored')
  }

  /** The headers cannot wait for a promise of tags, so `finish` does, and its failure is reported. */
  #tag(tags: Awaitable<readonly string[] | undefined>): void {
    const apply = (given: readonly string[] | undefined): true => {
      this.load.tags = allTags(given, this.cacheKey)
      return true
    }
    if (!isThenable(tags)) apply(tags)
    else this.#tagged = Promise.resolve(tags).then(apply).catch(this.settings.responses.report)
  }
}
