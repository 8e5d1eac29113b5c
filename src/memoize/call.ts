import type { Address } from '../backends/backend.js'
import { type Awaitable, ignore, isThenable } from '../basics/awaitable.js'
import { CacheError } from '../basics/errors.js'
import { toMilliseconds } from '../basics/time.js'
import type { Context } from '../store/context.js'
import type { CachingOptions } from './options.js'

/** The options of a memoized function, parsed once. Times are milliseconds. */
export interface Policy extends CachingOptions {
  readonly expiresAt?: Date | number | null | undefined
  /** How long past freshness a result may be served. */
  readonly whileRevalidating: number
  readonly ifError: number
  readonly runTimeout: number
  /** How long to wait for the holder of the lock. */
  readonly lockTimeout: number
  /** Results stored under another version are misses. */
  readonly resultVersion?: string | undefined
  /** Whether `key` or `cacheKey` may leave arguments out of the key. */
  readonly customKey?: boolean
  /** Whether a promise from the function is a mistake. */
  readonly syncOnly?: boolean
  /** Whether the wrapper returns a promise only if the function does. */
  readonly keepsSync?: boolean
  /** Whether the function has been seen to return one. */
  returnedPromise?: boolean
}

export function policyOf(options: CachingOptions): Policy {
  const { staleWhileRevalidate = 0, staleIfError = 0, timeout = null, lock } = options
  const { timeout: lockTimeout = timeout } = typeof lock === 'object' ? lock : {}
  return {
    ...options,
    whileRevalidating: Math.max(0, toMilliseconds(staleWhileRevalidate, 'staleWhileRevalidate')),
    ifError: Math.max(0, toMilliseconds(staleIfError, 'staleIfError')),
    runTimeout: toMilliseconds(timeout, 'timeout'),
    lockTimeout: toMilliseconds(lockTimeout, 'timeout'),
  }
}

/** One call of a memoized function. */
export interface Call {
  readonly context: Context
  readonly policy: Policy
  /** The key as the user knows it, and where it is stored. */
  readonly key: string
  readonly address: Address
  /** The library's own tags for the entry. */
  readonly reservedTags: readonly string[]
  readonly args: unknown[]
  /** Calls the function. */
  readonly invoke: (args: unknown[]) => unknown
}

/** What is stored beside a result, as JSON. Properties that do not apply are left out. */
export interface Meta {
  /** When the result stops being fresh, if the entry lives on past that to be served stale. */
  freshUntil?: number
  /** The milliseconds that the function took. */
  cost?: number
  version?: string | undefined
  /** The function returned a promise although it is not declared `async`, so a hit must too. */
  promised?: true
}

/** What the option `name` returned. A promise is adopted, or refused if the caller cannot wait. */
export function awaitOption<T>(
  name: string,
  returned: T | PromiseLike<T>,
  canWait: boolean,
): Awaitable<T> {
  if (!isThenable(returned)) return returned
  const promise = Promise.resolve(returned)
  if (canWait) return promise
  promise.catch(ignore)
  throw new CacheError(
    'INVALID_ARGUMENT',
    `The ${name} option returned a promise, which a synchronous call cannot wait for.`,
  )
}
