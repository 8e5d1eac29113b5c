import {
  aBoolean,
  aDuration,
  aFunction,
  aString,
  checkOptions,
  defined,
  orFunction,
  type Rules,
  rule,
  strings,
} from '../../basics/arguments.js'
import { CacheError, show } from '../../basics/errors.js'
import { MAX_VALUE_BYTES } from '../../basics/limits.js'
import { type Duration, toMilliseconds } from '../../basics/time.js'
import { aLimit } from '../../store/settings.js'
import { someTags } from '../../store/writes.js'
import { isCredential } from '../headers/credentials.js'
import { canonicalNames, headerNames, isToken } from '../headers/lists.js'
import { PARTIAL } from './statuses.js'

export type Fetch = (input: Request, init?: RequestInit) => Response | Promise<Response>

/** Without any, `cachedFetch` is a private cache that does only what the headers allow. */
export interface CachedFetchOptions {
  /** The function that makes the requests. Default: the global `fetch`, looked up each time. */
  fetch?: Fetch | undefined
  /** Follow the rules for a cache that serves many users: `s-maxage`, and nothing `private`. */
  shared?: boolean | undefined
  /** How long a success or a permanent redirect is fresh if it does not say. */
  ttl?: Duration | undefined
  /** More statuses for `ttl` to cover, such as `[404]`. */
  statuses?: readonly number[] | undefined
  /** Use `ttl` and the stale options whatever the response says, even `no-store`. */
  override?: boolean | undefined
  /** For this long past its freshness, a response is served at once while a new one is fetched. */
  staleWhileRevalidate?: Duration | undefined
  /** For this long past its freshness, a response is served if the network or the server fails. */
  staleIfError?: Duration | undefined
  /** If the network fails, serve a response up to this age, even if it says `no-cache`. */
  offline?: Duration | undefined
  /** After this long, serve what `offline` or `staleIfError` allows. The request continues. */
  networkTimeout?: Duration | undefined
  /** Return false to keep a response out of the cache. It may read the body. */
  shouldCache?: ((request: Request, response: Response) => boolean | Promise<boolean>) | undefined
  /** Methods to cache besides GET and HEAD. Their requests are told apart by their bodies too. */
  methods?: readonly string[] | undefined
  /** Whose responses these are, where the request does not show it. */
  partition?:
    | string
    | ((request: Request) => string | undefined | Promise<string | undefined>)
    | undefined
  /** Request headers that separate entries, whatever the server says. */
  vary?: readonly string[] | undefined
  /** Query parameters to leave out of the key. */
  ignoreParams?: readonly string[] | undefined
  /** Request headers to leave out of the key. Naming a credential requires `partition`. */
  ignoreHeaders?: readonly string[] | undefined
  /** Names by which `store.evict` removes responses. A function gets the response without its body. */
  tags?:
    | readonly string[]
    | ((request: Request, response: Response) => readonly string[] | Promise<readonly string[]>)
    | undefined
  /** The most bytes of all responses together. Default: 50 MiB. */
  maxBytes?: number | undefined
  /** The longest body that is stored. Default: `maxBytes`. */
  maxResponseBytes?: number | undefined
}

// On the global type, so that the options of ky, ofetch and axios, which extend it, accept it too.
declare global {
  interface RequestInit {
    /** Overrides the options of `cachedFetch` for this request. Any other `fetch` ignores it. */
    isocache?: Omit<CachedFetchOptions, 'maxBytes'> | undefined
  }
}

/** The options, checked and with their defaults. Times are milliseconds. */
export interface Settings extends Pick<CachedFetchOptions, 'partition' | 'tags' | 'shouldCache'> {
  readonly fetch: Fetch
  readonly shared: boolean
  readonly ttl: number | undefined
  readonly statuses: readonly number[]
  readonly override: boolean
  readonly whileRevalidating: number
  readonly ifError: number
  readonly offline: number
  readonly networkTimeout: number
  /** Whether responses are kept for longer than their headers allow. */
  readonly isLenient: boolean
  readonly methods: ReadonlySet<string>
  readonly vary: readonly string[]
  readonly ignoreParams: ReadonlySet<string>
  readonly ignoreHeaders: ReadonlySet<string>
  readonly maxResponseBytes: number
  /** The same for two requests only if they have the same overrides. */
  readonly id: string
}

export const DEFAULT_MAX_BYTES = 50 * 2 ** 20

const REQUEST_RULES: Rules = {
  fetch: aFunction,
  shared: aBoolean,
  ttl: aDuration,
  statuses: rule(
    `an array of statuses such as [404], other than ${PARTIAL.join(', ')}`,
    (statuses) => Array.isArray(statuses) && [...statuses].every(isStorableStatus),
  ),
  override: aBoolean,
  staleWhileRevalidate: aDuration,
  staleIfError: aDuration,
  offline: aDuration,
  networkTimeout: aDuration,
  shouldCache: aFunction,
  methods: rule(
    "an array of methods such as ['POST']",
    (methods) => Array.isArray(methods) && [...methods].every(isToken),
  ),
  partition: orFunction(aString),
  vary: headerNames,
  ignoreParams: strings,
  ignoreHeaders: headerNames,
  tags: orFunction(someTags),
  maxResponseBytes: aLimit,
}

function isStorableStatus(status: number): boolean {
  return Number.isInteger(status) && status >= 200 && status <= 599 && !PARTIAL.includes(status)
}

/** Checks the options, and returns a function from a request's overrides to its settings. */
export function configure(
  given: CachedFetchOptions,
  defaultFetch: Fetch,
): (overrides?: RequestInit['isocache']) => Settings {
  checkOptions(given, { ...REQUEST_RULES, maxBytes: aLimit }, 'cachedFetch')
  const options = { fetch: defaultFetch, ...defined(given) }
  const defaults = settingsOf(options, '')
  const functionIds = new WeakMap<object, number>()
  let count = 0
  const withFunctions = (_: string, value: unknown): unknown => {
    if (typeof value !== 'function') return value
    if (!functionIds.has(value)) functionIds.set(value, ++count)
    return functionIds.get(value)
  }
  return (overrides) => {
    if (overrides === undefined) return defaults
    checkOptions(overrides, REQUEST_RULES, 'isocache')
    const id = JSON.stringify(overrides, withFunctions)
    return settingsOf({ ...options, ...defined(overrides) }, id)
  }
}

function settingsOf(options: CachedFetchOptions, id: string): Settings {
  const { shared = false, override = false, methods = [], statuses = [] } = options
  const { partition, tags, shouldCache } = options
  const { maxBytes = DEFAULT_MAX_BYTES, maxResponseBytes = Infinity } = options
  const time = (name: keyof CachedFetchOptions): number | undefined =>
    options[name] === undefined ? undefined : Math.max(0, toMilliseconds(options[name], name))
  const ttl = time('ttl')
  const whileRevalidating = time('staleWhileRevalidate') ?? 0
  const ifError = time('staleIfError') ?? 0
  const offline = time('offline') ?? 0
  const settings = {
    fetch: options.fetch as Fetch,
    shared,
    ttl,
    statuses,
    override,
    whileRevalidating,
    ifError,
    offline,
    networkTimeout: time('networkTimeout') ?? Infinity,
    isLenient: ttl !== undefined || whileRevalidating + ifError + offline > 0,
    shouldCache,
    methods: new Set(['GET', 'HEAD', ...methods.map((method) => method.toUpperCase())]),
    partition,
    vary: canonicalNames(options.vary ?? []),
    ignoreParams: new Set(options.ignoreParams),
    ignoreHeaders: new Set(canonicalNames(options.ignoreHeaders ?? [])),
    tags,
    maxResponseBytes: Math.min(maxResponseBytes, maxBytes, MAX_VALUE_BYTES),
    id,
  }
  const conflict = conflictIn(settings)
  if (conflict) throw new CacheError('INVALID_ARGUMENT', conflict)
  return settings
}

function conflictIn({
  override,
  ttl,
  ignoreHeaders,
  partition,
  vary,
}: Settings): string | undefined {
  if (override && ttl === undefined) return 'override needs a ttl to use. Pass ttl too.'
  const both = vary.find((name) => ignoreHeaders.has(name))
  if (both) return `vary and ignoreHeaders both name ${show(both)}. Remove it from one.`
  const credential = [...ignoreHeaders].find(isCredential)
  if (!credential || partition !== undefined) return undefined
  return (
    `ignoreHeaders names the credential ${show(credential)}, so users would get each other's ` +
    'responses. Pass partition too, to say whose they are.'
  )
}
