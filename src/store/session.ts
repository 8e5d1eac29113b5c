import type { Backend, ChangeListener } from '../backends/backend.js'
import { closed } from '../basics/errors.js'
import { CallTracker } from './call-tracker.js'
import type { Errors } from './events.js'
import { InFlightLoads } from './in-flight-loads.js'

/** One opened backend, and all that the stores of its collections share. */
export class Session {
  readonly calls = new CallTracker(closed)
  readonly loads: InFlightLoads = new InFlightLoads(() => {
    if (this.calls.isShut) return
    // Our own changes have invalidated the loads already, when they were requested.
    this.watch((change, local) => {
      if (!local || change.type === 'reset') this.loads.invalidate(change)
    }, false)
  })
  /** Reads of all the users' collections, which `stats({ reset })` leaves alone. */
  readonly reads = { hit: 0, miss: 0 }
  readonly #stops = new Set<() => unknown>()
  #closing: Promise<void> | undefined

  constructor(
    readonly backend: Backend,
    readonly errors: Errors,
    readonly readOnly: boolean,
    readonly timeout: number,
  ) {}

  /** Has `stop` called and awaited when the store closes, unless the result is called first. */
  onClose(stop: () => unknown): () => void {
    this.#stops.add(stop)
    return () => this.#stops.delete(stop)
  }

  /** Follows the backend's changes, if it reports them, until the result is called. */
  watch(listener: ChangeListener, prompt: boolean): () => void {
    const stop = this.backend.watch?.(listener, prompt)
    const forget = stop && this.onClose(stop)
    return () => {
      forget?.()
      stop?.()
    }
  }

  async flush(): Promise<void> {
    this.calls.check()
    await this.calls.settled(this.timeout)
    await this.backend.flush?.()
  }

  close(): Promise<void> {
    const first = this.#closing === undefined
    this.#closing ??= this.#close()
    return first ? this.#closing : this.#closing.catch(() => {})
  }

  async #close(): Promise<void> {
    this.calls.shut()
    await this.calls.settled(this.timeout)
    await Promise.allSettled([...this.#stops].map(async (stop) => stop()))
    this.#stops.clear()
    await this.backend.close()
  }
}
