import type { CacheError } from '../../basics/errors.js'
import { withTimeout } from '../../basics/timeout.js'

/** How long a call waits for a probe that it has started itself. */
const PROBE_WAIT = 250

/**
 * Saves calls from each waiting for a timeout when a server stops responding. While the breaker
 * is open, calls fail at once, and one probe at a time looks for the server.
 */
export class CircuitBreaker {
  readonly #probe: () => Promise<unknown>
  /** The timeout that opened the breaker. */
  #failure: CacheError | undefined
  #probing: Promise<void> | undefined
  #refusedCall = false

  /** A probe that times out must call `open` before it rejects. */
  constructor(probe: () => Promise<unknown>) {
    this.#probe = probe
  }

  get isOpen(): boolean {
    return this.#failure !== undefined
  }

  open(failure: CacheError): void {
    this.#failure = failure
    this.#probing ??= this.#lookForServer()
  }

  /** Rejects while the breaker is open. After a time without calls, it probes first. */
  async admit(): Promise<void> {
    if (this.#failure && !this.#probing) {
      this.#probing = this.#lookForServer()
      await withTimeout(this.#probing, PROBE_WAIT)
    }
    if (!this.#failure) return
    this.#refusedCall = true
    throw this.#failure
  }

  /** Probes again only if a call was refused meanwhile, so that an idle process can exit. */
  async #lookForServer(): Promise<void> {
    // The requests that timed out are still being failed.
    await undefined
    do {
      this.#refusedCall = false
      const failure = this.#failure
      const timedOut = await this.#probe().then(
        () => false,
        () => this.#failure !== failure,
      )
      // A server that refuses connections costs no time, so calls may find that out themselves.
      if (!timedOut) this.#failure = undefined
    } while (this.#failure && this.#refusedCall)
    this.#probing = undefined
  }
}
