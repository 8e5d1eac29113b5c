import {
  aBoolean,
  aDuration,
  aString,
  orFunction,
  type Rules,
  strings,
} from '../../basics/arguments.js'
import type { Awaitable } from '../../basics/awaitable.js'
import type { Duration } from '../../basics/time.js'
import { aLimit } from '../../store/settings.js'
import { someTags } from '../../store/writes.js'
import { headerNames } from '../headers/lists.js'

/** For a server whose requests are `In` and whose responses are `Out`. */
export interface PageCacheOptions<In = Request, Out = Response> {
  /** How long a page is kept if it states no lifetime. Default: the store's `ttl`. */
  ttl?: Duration | undefined
  /** Keeps these pages apart from those of another site or release in the same store. */
  prefix?: string | undefined
  /**
   * Leaves visitors who are signed in out of the cache. With `true`, that is anybody who sends
   * a credential, such as `Cookie`, `Authorization` or `X-API-Key`. A function returns
   * whether a visitor is anonymous.
   */
  anonymousOnly?: boolean | ((request: In) => boolean | Promise<boolean>) | undefined
  /** Request headers that every page depends on, besides those in its own `Vary`. */
  vary?: readonly string[] | undefined
  /** Query parameters that no page depends on, such as `utm_source`. */
  ignoreParams?: readonly string[] | undefined
  /** Names by which `store.evict` removes pages. */
  tags?:
    | readonly string[]
    | ((request: In, response: Out) => Awaitable<readonly string[]>)
    | undefined
  /** Tells browsers and proxies to ask every time, so that a purge reaches everybody at once. */
  serverOnly?: boolean | undefined
  /** The longest body that is stored. Default: 10 MiB. */
  maxResponseBytes?: number | undefined
}

/** What a page cache can do besides answering requests. */
export interface PagePurges {
  /** Removes every variant of a page, and counts the entries. A path stands for it on every host. */
  invalidate(url: string | URL): Promise<number>
  /** Removes all pages with this cache's `prefix`, and counts the entries. */
  clear(): Promise<number>
}

export const DEFAULT_MAX_RESPONSE_BYTES = 10 * 2 ** 20

export const PAGE_RULES: Rules = {
  ttl: aDuration,
  prefix: aString,
  anonymousOnly: orFunction(aBoolean),
  vary: headerNames,
  ignoreParams: strings,
  tags: orFunction(someTags),
  serverOnly: aBoolean,
  maxResponseBytes: aLimit,
}
