import {
  aBoolean,
  aDuration,
  aFunction,
  aString,
  checkOptions,
  orFunction,
  type Rules,
  rule,
} from '../../basics/arguments.js'
import { CacheError } from '../../basics/errors.js'
import { MAX_VALUE_BYTES } from '../../basics/limits.js'
import { type Duration, toMilliseconds } from '../../basics/time.js'
import { aLimit } from '../../store/settings.js'
import { someTags } from '../../store/writes.js'
import { isToken } from '../headers/lists.js'

/** Without any, `cachedFetch` is a private cache that does only what the headers allow. */
export interface CachedFetchOptions {
  /** What makes the requests. Default: the global `fetch`. */
  fetch?: ((input: Request, init?: RequestInit) => Response | Promise<Response>) | undefined
  /** Follow the rules for a cache that serves many users: `s-maxage`, and nothing `private`. */
  shared?: boolean | undefined
  /** How long a success or a redirect is fresh if it does not say. */
  ttl?: Duration | undefined
  /** Use `ttl` whatever the response says, even `no-store`. */
  override?: boolean | undefined
  /** For this long past its freshness, a response is served at once while a new one is fetched. */
  staleWhileRevalidate?: Duration | undefined
  /** For this long past its freshness, a response is served if the network or the server fails. */
  staleIfError?: Duration | undefined
  /** Methods to cache besides GET and HEAD. Their requests are told apart by their bodies too. */
  methods?: readonly string[] | undefined
  /** Whose responses these are, where the request does not show it. */
  partition?:
    | string
    | ((request: Request) => string | undefined | Promise<string | undefined>)
    | undefined
  /** Names by which `store.evict` removes responses. A function gets the response without its body. */
  tags?:
    | readonly string[]
    | ((request: Request, response: Response) => readonly string[])
    | undefined
  /** The most bytes of all responses together. Default: 50 MiB. */
  maxBytes?: number | undefined
  /** The longest body that is stored. Default: `maxBytes`. */
  maxResponseBytes?: number | undefined
}

/** The options, checked and worked out. Times are milliseconds. */
export interface Settings extends Pick<CachedFetchOptions, 'partition' | 'tags'> {
  readonly fetch: NonNullable<CachedFetchOptions['fetch']>
  readonly shared: boolean
  readonly ttl: number | undefined
  readonly override: boolean
  readonly whileRevalidating: number
  readonly ifError: number
  readonly methods: ReadonlySet<string>
  readonly maxResponseBytes: number
}

export const DEFAULT_MAX_BYTES = 50 * 2 ** 20

const RULES: Rules = {
  fetch: aFunction,
  shared: aBoolean,
  ttl: aDuration,
  override: aBoolean,
  staleWhileRevalidate: aDuration,
  staleIfError: aDuration,
  methods: rule(
    "an array of methods such as ['POST']",
    (methods) => Array.isArray(methods) && [...methods].every(isToken),
  ),
  partition: orFunction(aString),
  tags: orFunction(someTags),
  maxBytes: aLimit,
  maxResponseBytes: aLimit,
}

export function settingsOf(options: CachedFetchOptions): Settings {
  checkOptions(options, RULES, 'cachedFetch')
  const { shared = false, override = false, ttl, methods = [], partition, tags } = options
  const { staleWhileRevalidate = 0, staleIfError = 0 } = options
  const { maxBytes = DEFAULT_MAX_BYTES, maxResponseBytes = Infinity } = options
  if (override && ttl === undefined) {
    throw new CacheError('INVALID_ARGUMENT', 'override needs a ttl to use. Give ttl too.')
  }
  return {
    // Taken now, so that the result can itself become the global fetch.
    fetch: options.fetch ?? globalThis.fetch,
    shared,
    ttl: ttl === undefined ? undefined : Math.max(0, toMilliseconds(ttl, 'ttl')),
    override,
    whileRevalidating: toMilliseconds(staleWhileRevalidate, 'staleWhileRevalidate'),
    ifError: toMilliseconds(staleIfError, 'staleIfError'),
    methods: new Set(['GET', 'HEAD', ...methods.map((method) => method.toUpperCase())]),
    partition,
    tags,
    maxResponseBytes: Math.min(maxResponseBytes, maxBytes, MAX_VALUE_BYTES),
  }
}
