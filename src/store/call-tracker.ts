import type { Awaitable } from '../basics/awaitable.js'
import type { CacheError } from '../basics/errors.js'
import { withTimeout } from '../basics/timeout.js'
import type { DeferredBackend } from './deferred-backend.js'

/** Accepts calls until it is shut, and tracks those that have not finished. */
export class CallTracker {
  readonly #refusal: () => CacheError
  readonly #running = new Set<Promise<unknown>>()
  readonly #deferred: DeferredBackend | undefined
  /** The calls that {@link holdUntil} keeps from starting, oldest first. */
  readonly #waiting: Array<() => void> = []
  #hold: Promise<unknown> | undefined
  #shut = false

  /** With `deferred`, calls wait until that is open. */
  constructor(refusal: () => CacheError, deferred?: DeferredBackend) {
    this.#refusal = refusal
    this.#deferred = deferred
  }

  get isShut(): boolean {
    return this.#shut
  }

  /** Whether a call made now would wait for an earlier one's `Blob` to be read. */
  get isHeld(): boolean {
    return this.#hold !== undefined
  }

  shut(): void {
    this.#shut = true
  }

  check(): void {
    if (this.#shut) throw this.#refusal()
  }

  /** Starts `call` {@link inOrder}, and returns its result or error as a promise. */
  run<T>(call: () => Awaitable<unknown>): Promise<T> {
    try {
      this.check()
      const result = this.inOrder(call)
      if (!(result instanceof Promise)) return Promise.resolve(result as T)
      this.#running.add(result)
      // A promise of the caller's own, so that a failure which it ignores is still reported.
      return result.finally(() => this.#running.delete(result))
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** Starts `call` after the calls made before it have started, which is usually at once. */
  inOrder<T>(call: () => Awaitable<T>): Awaitable<T> {
    if (this.#deferred?.isOpen === false) return this.#deferred.whenOpen(() => this.inOrder(call))
    if (!this.#hold) return call()
    return new Promise<T>((resolve) => this.#waiting.push(() => resolve((async () => call())())))
  }

  /** Continues a call once its `input` has resolved, and starts no later call until then. */
  holdUntil<T, U>(input: Awaitable<T>, next: (input: T) => Awaitable<U>): Awaitable<U> {
    if (!(input instanceof Promise)) return next(input)
    const result = input.then(next)
    const release = (): void => {
      this.#hold = undefined
      while (!this.#hold && this.#waiting.length > 0) this.#waiting.shift()?.()
    }
    // This runs straight after `next`, without waiting for its result.
    this.#hold = input.then(release, release)
    return result
  }

  /** Waits for the calls made so far. The time limit covers a call that is waiting for this one. */
  async settled(limit: number): Promise<void> {
    while (this.#hold) await this.#hold
    if (this.#running.size > 0) await withTimeout(Promise.allSettled(this.#running), limit)
  }
}
