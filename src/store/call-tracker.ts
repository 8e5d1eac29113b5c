import type { Awaitable } from '../basics/awaitable.js'
import type { CacheError } from '../basics/errors.js'
import { withTimeout } from '../basics/timeout.js'
import type { DeferredBackend } from './deferred-backend.js'

/** Lets calls in until it is shut, and knows which of them have yet to finish. */
export class CallTracker {
  readonly #refusal: () => CacheError
  readonly #running = new Set<Promise<unknown>>()
  readonly #deferred: DeferredBackend | undefined
  #shut = false

  /** With `deferred`, calls wait until that is open. */
  constructor(refusal: () => CacheError, deferred?: DeferredBackend) {
    this.#refusal = refusal
    this.#deferred = deferred
  }

  get isShut(): boolean {
    return this.#shut
  }

  shut(): void {
    this.#shut = true
  }

  check(): void {
    if (this.#shut) throw this.#refusal()
  }

  /** Starts `call` at once, and turns whatever it does into a promise. */
  run<T>(call: () => Awaitable<unknown>): Promise<T> {
    try {
      this.check()
      const result = this.#deferred ? this.#deferred.whenOpen(call) : call()
      if (!(result instanceof Promise)) return Promise.resolve(result as T)
      this.#running.add(result)
      // A promise of the caller's own, so that a failure which it ignores is still reported.
      return result.finally(() => this.#running.delete(result))
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** Waits for the calls made so far. The limit is for one that is itself waiting for us. */
  async settled(limit: number): Promise<void> {
    if (this.#running.size > 0) await withTimeout(Promise.allSettled(this.#running), limit)
  }
}
