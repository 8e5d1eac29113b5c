import type { AnyFunction } from '../basics/arguments.js'
import type { Observable } from '../store/observable.js'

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
  /** Removes the result, and keeps a run in progress from storing its own. */
  invalidate(...args: Parameters<F>): Promise<boolean>
  /** Runs the function and stores its result, whatever is there. */
  refresh(...args: Parameters<F>): Promise<Result<F>>
  /** Runs the function and leaves the store alone. */
  bypass(...args: Parameters<F>): Promise<Result<F>>
  /** The result as a live value. It loads when first subscribed to, and when it is invalidated. */
  observe(...args: Parameters<F>): Observable<Result<F>>
  /** Removes all the results of the function, and returns their number. */
  clear(): Promise<number>
  /** The hits and misses of this wrapper so far. */
  stats(): MemoizeStats
}

/**
 * `F` itself if it is generic or overloaded, which `Parameters` and `ReturnType` would erase.
 * A function with properties is left out, since its wrapper does not have them.
 */
export type GenericSignature<F extends AnyFunction> = ((
  this: ThisParameterType<F>,
  ...args: Parameters<F>
) => ReturnType<F>) extends F
  ? unknown
  : [keyof F] extends [never]
    ? F
    : unknown

/** The same for an async wrapper. TypeScript cannot wrap a generic result in a promise. */
export type GenericAsyncSignature<F extends AnyFunction> = [
  ReturnType<F>,
  Promise<Result<F>>,
] extends [Promise<unknown>, ReturnType<F>]
  ? GenericSignature<F>
  : unknown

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
  observe(...args: Parameters<F>): Observable<ReturnType<F>>
  clear(): number
  stats(): MemoizeStats
}
