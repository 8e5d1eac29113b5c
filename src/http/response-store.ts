/**
 * How responses lie in a store. A request's key holds its response or, if that has `Vary`, the
 * names of the headers that choose among several. Each of those is then under the key plus a
 * digest of the request's values. All of this is on disk, and must stay readable.
 */
import { can, need } from '../backends/capabilities.js'
import { CacheError, hasCode, show } from '../basics/errors.js'
import type { Context } from '../store/context.js'
import { invalidateLoads, type Load, startLoad } from '../store/in-flight-loads.js'
import { peek, tally } from '../store/reads.js'
import { purgeTag } from '../store/removals.js'
import { deletion } from '../store/updates.js'
import { commit, commitLoad, put } from '../store/writes.js'
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'
import { allTags, type CacheKey, variantKey } from './cache-key.js'
import type { Reason } from './headers/cache-status.js'
import { varyNames } from './headers/lists.js'

/** All of a response but its body. Times are by the store's clock. */
export interface Head {
  readonly status: number
  readonly statusText: string
  readonly headers: Headers
  readonly requestedAt: number
  readonly receivedAt: number
  /** Where redirects led, if `fetch` followed any. */
  readonly redirectedTo?: string | undefined
}

export interface CachedResponse extends Head {
  readonly body: Uint8Array<ArrayBuffer>
  /** It answered a request without negotiation headers, and may not suit one that has them. */
  readonly unnegotiated?: true
  /** It only marks a redirect that a browser does not let scripts read. */
  readonly opaque?: true
}

export interface Found {
  readonly cacheKey: CacheKey
  readonly response?: CachedResponse | undefined
  readonly expiresAt?: number | null
  /** The request's key, or that of the request's variant if variants are known. */
  readonly key: string
}

interface StoredResponse extends Omit<CachedResponse, 'headers'> {
  readonly headers: Array<[string, string]>
}

interface Variants {
  readonly vary: string[]
  /** Variants from before this time are left over from a list that was removed. */
  readonly since: number
}

/** Why nothing was found for a request: nothing is known of its URL, or only other variants are. */
export function missReason({ cacheKey, key }: Found): Reason {
  return key === cacheKey.key ? 'uri-miss' : 'vary-miss'
}

/**
 * Responses in one collection. Only `purge` can fail: elsewhere the store's failure is reported,
 * and this acts as if it were empty.
 */
export class ResponseStore {
  constructor(readonly context: Context) {}

  get isWritable(): boolean {
    const { session, backend, calls } = this.context
    return !session.readOnly && !calls.isShut && can(backend, 'storage')
  }

  get canPurge(): boolean {
    return can(this.context.backend, 'purge')
  }

  /** Sends an error to the store's `error` event. */
  readonly report = (error: unknown): undefined => void this.context.session.errors.report(error)

  async find(cacheKey: CacheKey): Promise<Found> {
    let { key } = cacheKey
    try {
      const first = await this.#read(key)
      const list = first.value && 'vary' in first.value ? first.value : undefined
      if (list) key = variantKey(cacheKey, list.vary)
      const { value, expiresAt } = list ? await this.#read(key) : first
      if (!value || 'vary' in value || value.receivedAt < (list?.since ?? -Infinity))
        return { cacheKey, key }
      return {
        cacheKey,
        key,
        expiresAt,
        response: { ...value, headers: new Headers(value.headers) },
      }
    } catch (error) {
      this.report(error)
      return { cacheKey, key }
    }
  }

  /** Counts a request as a hit or a miss, and keeps what a hit used from being evicted soon. */
  count({ cacheKey, key }: Found, hit: boolean): void {
    const { context } = this
    if (context.calls.isShut) return
    if (hit && key !== cacheKey.key) {
      context.backend.used?.(context.collection, context.keys.encode(cacheKey.key))
    }
    tally(context, key, context.keys.encode(key), hit)
  }

  /** Registers that a response is on its way. Pass the user's `tags` if they are known already. */
  startLoad(cacheKey: CacheKey, tags: readonly string[] | undefined): Load {
    const { context } = this
    return startLoad(context, context.keys.encode(cacheKey.key), tags && allTags(tags, cacheKey))
  }

  /** Keeps the responses that are on their way from being stored. */
  invalidateLoads({ key }: CacheKey): void {
    const { context } = this
    invalidateLoads(context, { collection: context.collection, key: context.keys.encode(key) })
  }

  /**
   * Stores a response under the tags of its load, unless that has been invalidated. `freshUntil` is
   * only for the inspector: each request works freshness out anew, by its own options.
   */
  save(
    cacheKey: CacheKey,
    load: Load,
    response: CachedResponse,
    expiresAt: number | null,
    freshUntil = Infinity,
  ): Promise<void> {
    return this.#change(async () => {
      const { redirectedTo, headers, ...rest } = response
      const value = { ...rest, headers: [...headers], ...(redirectedTo && { redirectedTo }) }
      const vary = [...(cacheKey.vary ?? []), ...varyNames(headers)]
      const key = vary.length > 0 ? variantKey(cacheKey, vary) : cacheKey.key
      const variants = { vary, since: rest.requestedAt }
      const meta = freshUntil < (expiresAt ?? Infinity) ? JSON.stringify({ freshUntil }) : null
      const [stored] = await Promise.all([
        this.#write(key, value, load, load.tags ?? cacheKey.tags(), expiresAt, meta),
        vary.length > 0 && this.#listVariants(cacheKey, load, variants, expiresAt),
      ])
      if (stored) this.context.emit('set', key)
    })
  }

  /** With a load, the removal is that load's own result, and invalidates no other. */
  remove(key: string, load?: Load): Promise<void> {
    const { context } = this
    return this.#change(async () => {
      const operations = [deletion(context, context.keys.encode(key))]
      const now = context.now()
      await (load
        ? commitLoad(context, load, operations, now)
        : commit(context, { operations, now }))
    })
  }

  /** Removes and counts the entries with any of the tags. If `tags` throws, the promise of `call` rejects. */
  purge(call: string, tags: () => readonly string[]): Promise<number> {
    const { context } = this
    return context.calls.run(async () => {
      need(context.backend, 'purge', call)
      let count = 0
      for (const tag of tags()) count += await purgeTag(context, tag)
      return count
    })
  }

  /** Makes the list of variants last as long as the last of them. */
  async #listVariants(
    cacheKey: CacheKey,
    load: Load,
    list: Variants,
    until: number | null,
  ): Promise<void> {
    const { value: old, expiresAt } = await this.#read(cacheKey.key).catch(() => NOTHING)
    const same = old && 'vary' in old && String(old.vary) === String(list.vary)
    if (same && (expiresAt ?? Infinity) >= (until ?? Infinity)) return
    await this.#write(cacheKey.key, same ? old : list, load, cacheKey.tags(), until)
  }

  async #read(key: string): Promise<Read> {
    const { context } = this
    context.calls.check()
    const entry = await peek(context, context.keys.encode(key))
    if (!entry) return NOTHING
    const value = decode(entry, key) as Partial<StoredResponse & Variants> | null | undefined
    if (!Array.isArray(value?.vary) && !(value?.status && ArrayBuffer.isView(value.body))) {
      throw new CacheError('CORRUPT', `The entry ${show(key)} is no response, and is ignored.`)
    }
    return { value: value as Read['value'], expiresAt: entry.expiresAt }
  }

  /** The store's codec is left out: one that was made for its values may not keep bytes. */
  async #write(
    key: string,
    value: StoredResponse | Variants,
    load: Load,
    tags: readonly string[],
    expiresAt: number | null,
    meta: string | null = null,
  ): Promise<boolean> {
    const { context } = this
    const now = context.now()
    const details = { expiresAt, storedAt: now, tags, meta }
    const operations = [put(context, context.keys.encode(key), encode(value), details, now)]
    return commitLoad(context, load, operations, now)
  }

  async #change(work: () => Promise<void>): Promise<void> {
    const { calls } = this.context
    if (!this.isWritable) return
    await calls.run(work).catch((error) => {
      if (!hasCode(error, 'TOO_LARGE')) this.report(error)
    })
  }
}

interface Read {
  readonly value: StoredResponse | Variants | undefined
  readonly expiresAt: number | null
}

const NOTHING: Read = { value: undefined, expiresAt: null }
