import {
  type AnyFunction,
  aBoolean,
  aDuration,
  aFunction,
  anInteger,
  aSpan,
  aString,
  checkOptions,
  oneOf,
  orFunction,
  type Rules,
  rule,
} from '../basics/arguments.js'
import { invalid } from '../basics/errors.js'
import { type Duration, toMilliseconds } from '../basics/time.js'
import { EXPIRY_RULES, someTags } from '../store/writes.js'
import { aSchema, type Schema } from '../values/schema.js'

/** The details of the `lock` option. */
export interface MemoizeLock {
  /** How soon another takes over from a holder that died or stalled. Default: 5 s. */
  ttl?: Duration | undefined
  /** After waiting this long, a caller runs the function itself. Default: the `timeout` option. */
  timeout?: Duration | undefined
}

type MaybePromise<T> = T | PromiseLike<T>

/** How results of type `R`, from the arguments `A`, are stored. The callbacks may be async. */
export interface CachingOptions<R = unknown, A extends unknown[] = unknown[]> {
  /** How long a result is fresh. Default: the store's `ttl`. */
  ttl?: Duration | ((result: R, ...args: A) => MaybePromise<Duration | undefined>) | undefined
  /** Names by which `evict` can remove a result. */
  tags?:
    | readonly string[]
    | ((result: R, ...args: A) => MaybePromise<readonly string[]>)
    | undefined
  /** Whether to store a result. */
  shouldCache?: ((result: R, ...args: A) => MaybePromise<boolean>) | undefined
  /** While the store holds `false` under this key, nothing is read or written. */
  conditionalKey?: string | undefined
  /** For this long past `ttl`, the old result is served at once while a new one is fetched. */
  staleWhileRevalidate?: Duration | undefined
  /** For this long past `ttl`, the old result is served if the function fails. */
  staleIfError?: Duration | undefined
  /** Refreshes at random shortly before expiry. A number above 1 makes that earlier. */
  earlyRefresh?: boolean | number | undefined
  /** Of the processes and tabs that need a result, one runs the function and the others wait. */
  lock?: boolean | MemoizeLock | undefined
  /** A stored result that fails this is a miss. */
  schema?: Schema | undefined
  /** A run that takes longer is given up, and its callers get `TIMEOUT`. Default: none. */
  timeout?: Duration | undefined
  /**
   * For a result that cannot be stored: `'throw'` (the default), `'skip'` to return it uncached,
   * or `'json'` to store and return what JSON keeps of the parts at fault.
   */
  onUnserializable?: 'throw' | 'skip' | 'json' | undefined
}

/** How the results of the function `F` are named and kept. */
export interface MemoizeOptions<F extends AnyFunction = AnyFunction>
  extends CachingOptions<Awaited<ReturnType<F>>, Parameters<F>> {
  /** The function's identity in the store. Default: its name and a digest of its source. */
  name?: string | undefined
  /** What to hash instead of all the arguments. */
  key?: ((this: ThisParameterType<F>, ...args: Parameters<F>) => unknown) | undefined
  /** The whole key, which is not hashed. */
  cacheKey?:
    | ((this: ThisParameterType<F>, ...args: Parameters<F>) => MaybePromise<string>)
    | undefined
  /** Change it to retire the results stored so far. */
  version?: number | string | undefined
}

/** How `getOrSet` keeps a result of type `R`. */
export interface GetOrSetOptions<R> extends CachingOptions<R, []> {
  /** When the result stops being fresh, instead of `ttl`. */
  expiresAt?: Date | number | null | undefined
  /** The version of the key, as in `get`. */
  version?: number | undefined
}

const CACHING_RULES: Rules = {
  ttl: orFunction(aDuration),
  tags: orFunction(someTags),
  shouldCache: aFunction,
  conditionalKey: aString,
  staleWhileRevalidate: aDuration,
  staleIfError: aDuration,
  earlyRefresh: rule(
    'true, false or a positive number',
    (value) => typeof value === 'boolean' || (Number.isFinite(value) && (value as number) > 0),
  ),
  lock(lock, name): void {
    if (typeof lock !== 'object') aBoolean(lock, name)
    else checkOptions(lock, { ttl: aSpan, timeout: aDuration }, name)
  },
  schema: aSchema,
  timeout(timeout, name): void {
    if (toMilliseconds(timeout, name) <= 0) throw invalid(name, 'a positive duration', timeout)
  },
  onUnserializable: oneOf('throw', 'skip', 'json'),
}

export const MEMOIZE_RULES: Rules = {
  name: rule('a string that is not empty', (name) => typeof name === 'string' && name !== ''),
  key: aFunction,
  cacheKey: aFunction,
  version: rule('a number or a string', (it) => typeof it === 'string' || Number.isFinite(it)),
  ...CACHING_RULES,
}

export const GET_OR_SET_RULES: Rules = { ...EXPIRY_RULES, ...CACHING_RULES, version: anInteger }
