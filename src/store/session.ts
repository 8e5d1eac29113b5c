import type { Backend, Capability, Change, ChangeListener } from '../backends/backend.js'
import { need } from '../backends/capabilities.js'
import { ignore } from '../basics/awaitable.js'
import { closed } from '../basics/errors.js'
import { CallTracker } from './call-tracker.js'
import { DeferredBackend } from './deferred-backend.js'
import { type Errors, Listeners } from './events.js'
import { InFlightLoads } from './in-flight-loads.js'

/** One opened backend, and the state that its collections share. */
export class Session {
  readonly backend: Backend
  readonly calls: CallTracker
  readonly loads: InFlightLoads = new InFlightLoads((invalidate) => {
    if (this.calls.isShut) return undefined
    // Our own changes have invalidated the loads already, when they were requested.
    return this.watch((change, local) => {
      if (!local || change.type === 'reset') invalidate(change)
    }, false)
  })
  /** This session's finished writes, for live values on a backend that cannot watch. */
  readonly ownChanges = new Listeners<Change>()
  /** Reads of all the users' collections, which `stats({ reset })` leaves alone. */
  readonly reads = { hit: 0, miss: 0 }
  readonly #stops = new Set<() => unknown>()
  readonly #deferred: DeferredBackend | undefined
  #closing: Promise<void> | undefined

  constructor(
    backend: Backend | DeferredBackend,
    readonly errors: Errors,
    readonly readOnly: boolean,
    readonly timeout: number,
  ) {
    this.#deferred = backend instanceof DeferredBackend ? backend : undefined
    this.backend = this.#deferred?.standIn ?? (backend as Backend)
    this.calls = new CallTracker(closed, this.#deferred)
  }

  /** False while the backend of `createStore` has yet to open. */
  get isOpen(): boolean {
    return this.#deferred?.isOpen ?? true
  }

  async ready(): Promise<void> {
    this.calls.check()
    await this.#deferred?.open()
    this.calls.check()
  }

  /** Throws if the backend lacks `capability`. If it has yet to open, opening will fail instead. */
  require(capability: Capability, what: string): void {
    const check = (backend: Backend): void => need(backend, capability, what)
    if (this.isOpen) check(this.backend)
    else this.#deferred?.requirements.push(check)
  }

  /** Calls and awaits `stop` when the store closes. Returns a function that cancels that. */
  onClose(stop: () => unknown): () => void {
    this.#stops.add(stop)
    return () => this.#stops.delete(stop)
  }

  /** Follows the backend's changes, if it reports them. Returns a function that stops. */
  watch(listener: ChangeListener, prompt: boolean): () => void {
    let stop = this.backend.watch?.(listener, prompt)
    if (!this.isOpen) {
      stop = this.#deferred?.onOpen(() => {
        stop = this.backend.watch?.(listener, prompt)
      })
      if (prompt) this.ready().catch(this.errors.report)
    }
    const forget = stop && this.onClose(() => stop?.())
    return () => {
      forget?.()
      stop?.()
    }
  }

  async flush(): Promise<void> {
    this.calls.check()
    await this.#settled()
    await this.backend.flush?.()
  }

  close(): Promise<void> {
    const first = this.#closing === undefined
    this.#closing ??= this.#close()
    return first ? this.#closing : this.#closing.catch(ignore)
  }

  async #close(): Promise<void> {
    this.calls.shut()
    await this.#settled()
    await Promise.allSettled([...this.#stops].map(async (stop) => stop()))
    this.#stops.clear()
    await this.backend.close()
  }

  /** Opening can outlast `timeout`, which therefore starts once the calls have. */
  async #settled(): Promise<void> {
    if (!this.isOpen) await this.#deferred?.waitForCalls()
    await this.calls.settled(this.timeout)
  }
}
