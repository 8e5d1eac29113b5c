import type { AnyFunction } from '../basics/arguments.js'

/** A result, and where it came from. */
export interface Detailed<T> {
  value: T
  /** `bypass` means that the store was not asked. */
  status: 'hit' | 'miss' | 'stale' | 'bypass'
  /** Milliseconds since the result was stored; 0 if it is new. */
  age: number
}

/** The calls of one wrapper in this process. A stale result counts as a hit. */
export interface MemoizeStats {
  hits: number
  misses: number
  hitRate: number
}

type Result<F extends AnyFunction> = Awaited<ReturnType<F>>

/** A function that caches its results. Its methods take the arguments of the call that they mean. */
export interface Memoized<F extends AnyFunction> {
  (this: ThisParameterType<F>, ...args: Parameters<F>): Promise<Result<F>>
  /** The key of the entry in the store. */
  key(...args: Parameters<F>): string
  /** Calls as usual, and also says whether it was a hit. */
  detailed(...args: Parameters<F>): Promise<Detailed<Result<F>>>
  /** Whether a fresh result is stored. */
  has(...args: Parameters<F>): Promise<boolean>
  /** The fresh result if one is stored. The function is never run. */
  peek(...args: Parameters<F>): Promise<Result<F> | undefined>
  /** Forgets the result, and that of a call which is still running. */
  invalidate(...args: Parameters<F>): Promise<boolean>
  /** Runs the function and stores its result, whatever is there. */
  refresh(...args: Parameters<F>): Promise<Result<F>>
  /** Runs the function and leaves the store alone. */
  bypass(...args: Parameters<F>): Promise<Result<F>>
  /** Forgets all the results of the function, and counts them. */
  clear(): Promise<number>
  /** The hits and misses of this wrapper so far. */
  stats(): MemoizeStats
}

/** {@link Memoized} without the promises. */
export interface MemoizedSync<F extends AnyFunction> {
  (this: ThisParameterType<F>, ...args: Parameters<F>): ReturnType<F>
  key(...args: Parameters<F>): string
  detailed(...args: Parameters<F>): Detailed<ReturnType<F>>
  has(...args: Parameters<F>): boolean
  peek(...args: Parameters<F>): ReturnType<F> | undefined
  invalidate(...args: Parameters<F>): boolean
  refresh(...args: Parameters<F>): ReturnType<F>
  bypass(...args: Parameters<F>): ReturnType<F>
  clear(): number
  stats(): MemoizeStats
}
