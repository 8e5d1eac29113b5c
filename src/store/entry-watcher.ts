import type { Address, Change } from '../backends/backend.js'
import { can } from '../backends/capabilities.js'
import { inBackground, startTimer } from '../basics/time.js'
import type { Context } from './context.js'

/** Milliseconds between reads on a backend that cannot watch, and after a read has failed. */
const POLL = 1000

/** Reads an entry now, and again whenever it may have changed. Reads never overlap. */
export class EntryWatcher {
  #stopped = false
  #reading = false
  #wanted = false
  #timer: ReturnType<typeof startTimer> | undefined
  readonly #stops: Array<() => void> = []

  /**
   * @param read Resolves to the milliseconds after which to read again in any case.
   * @param onChange Called for each change that may affect the entry, before the read.
   */
  constructor(
    readonly context: Context,
    { collection, key }: Address,
    readonly read: () => Promise<number>,
    onChange?: (change: Change) => void,
  ) {
    const { session } = context
    const listener = (change: Change): void => {
      if (change.type !== 'reset') {
        const prefix = (change.type === 'invalidate' && change.prefix) || ''
        const matches = change.key === undefined ? key.startsWith(prefix) : change.key === key
        if (!matches || change.collection !== collection) return
      }
      onChange?.(change)
      this.wake()
    }
    if (!session.calls.isShut) {
      this.#stops.push(
        session.watch(listener, true),
        session.ownChanges.add((change) => this.polls && listener(change)),
        session.onClose(() => this.#disconnect()),
      )
    }
    this.wake()
  }

  get isStopped(): boolean {
    return this.#stopped
  }

  /** Checked each time, because capabilities are unknown until the store is open. */
  get polls(): boolean {
    return !can(this.context.session.backend, 'watch')
  }

  /** Reads soon. Not at once, since a backend's listener must not call back into it. */
  wake(): void {
    this.#wanted = true
    if (this.#reading) return
    this.#reading = true
    queueMicrotask(async () => {
      clearTimeout(this.#timer)
      let delay = Infinity
      while (this.#wanted && !this.#stopped) {
        this.#wanted = false
        delay = await this.read().catch(() => POLL)
      }
      this.#reading = false
      // Timers pause while a device sleeps, and know nothing of the `clock` option.
      if (delay < Infinity) delay = Math.min(delay, this.context.options.clock ? POLL : 60 * POLL)
      if (this.polls) delay = Math.min(delay, POLL)
      if (delay === Infinity || this.#stopped || this.context.calls.isShut) return
      this.#timer = inBackground(startTimer(() => this.wake(), delay))
    })
  }

  stop(): void {
    this.#stopped = true
    this.#disconnect()
  }

  #disconnect(): void {
    clearTimeout(this.#timer)
    for (const stop of this.#stops.splice(0)) stop()
  }
}
