import type { Address } from '../backends/backend.js'
import { toMilliseconds } from '../basics/time.js'
import type { Context } from '../store/context.js'
import type { CachingOptions } from './options.js'

/** The options of a memoized function, worked out once. */
export interface Policy extends CachingOptions {
  readonly expiresAt?: Date | number | null | undefined
  /** Milliseconds past freshness. */
  readonly whileRevalidating: number
  readonly ifError: number
  /** Tags beyond the user's. */
  readonly ownTags: readonly string[]
  /** Results stored under another version are misses. */
  readonly resultVersion?: string | undefined
  /** Whether a promise from the function is a mistake. */
  readonly syncOnly?: boolean
  /** Whether the function has been seen to return one. */
  returnedPromise?: boolean
}

export function policyOf(options: CachingOptions, ownTags: readonly string[]): Policy {
  const { staleWhileRevalidate = 0, staleIfError = 0 } = options
  return {
    ...options,
    whileRevalidating: Math.max(0, toMilliseconds(staleWhileRevalidate, 'staleWhileRevalidate')),
    ifError: Math.max(0, toMilliseconds(staleIfError, 'staleIfError')),
    ownTags,
  }
}

/** One call of a memoized function. */
export interface Call {
  readonly context: Context
  readonly policy: Policy
  /** The key as the user knows it, and where it is stored. */
  readonly key: string
  readonly address: Address
  readonly args: unknown[]
  readonly run: () => unknown
}

/** What is stored beside a result, as JSON. Members that do not apply are left out. */
export interface Meta {
  /** When the result stops being fresh, if the entry lives on past that to be served stale. */
  freshUntil?: number
  /** The milliseconds that the function took. */
  cost?: number
  version?: string | undefined
  /** The function gave a promise although it is not declared `async`, so a hit must give one too. */
  promised?: true
}
