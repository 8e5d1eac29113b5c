import type { Backend, Cursor } from '../backends/backend.js'
import { bindBackend } from '../backends/bind.js'
import { ENGINE_CAPABILITIES } from '../backends/capabilities.js'
import { type Awaitable, ignore, rescue } from '../basics/awaitable.js'
import { asCacheError } from '../basics/errors.js'
import { withTimeout } from '../basics/timeout.js'
import type { Errors } from './events.js'

/** After an attempt that took longer than this to fail, calls wait only this long for the next. */
const RETRY_WAIT = 1000

interface Waiting {
  run(): void
  reject(error: unknown): void
}

/** The backend of `createStore`, which opens when the first call needs it. */
export class DeferredBackend {
  /** Stands in for the backend, and receives its methods once it is open. */
  readonly standIn: Backend
  /** Each throws if the opened backend lacks a requirement, which makes opening fail. */
  readonly requirements: Array<(backend: Backend) => void> = []
  readonly #connect: () => Promise<Backend>
  readonly #errors: Errors
  readonly #onOpen = new Set<() => void>()
  #waiting: Waiting[] = []
  #attempt: Promise<void> | undefined
  /** Why the last attempt failed, if it failed slowly. */
  #slowFailure: unknown
  #hasFailed = false
  #isOpen = false

  constructor(connect: () => Promise<Backend>, errors: Errors) {
    this.#connect = connect
    this.#errors = errors
    const standIn: Backend = {
      name: 'unopened',
      // Assumed until the backend is open. Calls are deferred, so they see the real ones.
      capabilities: ENGINE_CAPABILITIES,
      get: (collection, key) => this.whenOpen(() => standIn.get(collection, key)),
      commit: (batch) => this.whenOpen(() => standIn.commit(batch)),
      scan: (scan) => {
        let next: Cursor | undefined
        return () =>
          this.whenOpen(() => {
            next ??= standIn.scan(scan)
            return next()
          })
      },
      close: () => void this.#attempt?.then(() => standIn.close()).catch(ignore),
    }
    this.standIn = standIn
  }

  get isOpen(): boolean {
    return this.#isOpen
  }

  /** Starts to open the backend, or joins the attempt under way. */
  open(): Promise<void> {
    this.#attempt ??= this.#tryToOpen()
    return this.#attempt
  }

  /** Runs `call` once the backend is open, after earlier calls. Rejects if opening fails. */
  whenOpen<T>(call: () => Awaitable<T>): Awaitable<T> {
    if (this.#isOpen) return call()
    return new Promise<T>((resolve, reject) => {
      const failure = this.#slowFailure
      if (failure && this.#attempt && this.#waiting.length === 0) return reject(failure)
      this.#waiting.push({ run: () => resolve(call()), reject })
      if (this.#attempt) return
      const opening = this.open().catch(ignore)
      // A server that does not respond must not cost every call a whole timeout.
      if (failure) withTimeout(opening, RETRY_WAIT, () => this.#rejectAll(failure))
    })
  }

  /** Resolves when the calls that are waiting now have started, or have been rejected. */
  async waitForCalls(): Promise<void> {
    if (this.#waiting.length > 0) await Promise.allSettled([this.whenOpen(ignore)])
  }

  /**
   * Calls `listener` when the backend opens, before any waiting call. Returns a function to cancel.
   */
  onOpen(listener: () => void): () => void {
    this.#onOpen.add(listener)
    return () => this.#onOpen.delete(listener)
  }

  async #tryToOpen(): Promise<void> {
    const startedAt = performance.now()
    let backend: Backend | undefined
    try {
      backend = await this.#connect()
      for (const check of this.requirements) check(backend)
    } catch (error) {
      await Promise.resolve(backend?.close()).catch(ignore)
      this.#attempt = undefined
      this.#slowFailure = performance.now() - startedAt > RETRY_WAIT ? error : undefined
      // Memoized functions still return results, so a store that never opens could go unnoticed.
      if (!this.#hasFailed) this.#errors.insist(asCacheError(error, 'IO', 'Cannot open the store'))
      this.#hasFailed = true
      this.#rejectAll(error)
      throw error
    }
    Object.assign(this.standIn, bindBackend(backend))
    this.#isOpen = true
    for (const listener of this.#onOpen) rescue(listener, this.#errors.report)
    this.#onOpen.clear()
    for (const { run, reject } of this.#waiting.splice(0)) {
      try {
        run()
      } catch (error) {
        reject(error)
      }
    }
  }

  #rejectAll(error: unknown): void {
    for (const { reject } of this.#waiting.splice(0)) reject(error)
  }
}
