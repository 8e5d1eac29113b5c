import { inBackground } from '../../basics/time.js'

const WAKING = ['visibilitychange', 'pageshow', 'resume']

export interface PeerListener<T> {
  /** The database may have changed. */
  refresh(): void
  /** Another store of this page or worker has just committed, and shares this. */
  receive(update: T): void
}

const inThisRealm = new Set<Peers<unknown>>()

/** The others that have a database open: in other tabs and workers, and in this one. */
export class Peers<T> {
  readonly #name: string
  readonly #listener: PeerListener<T>
  readonly #channel: BroadcastChannel | undefined

  constructor(name: string, listener: PeerListener<T>) {
    this.#name = name
    this.#listener = listener
    if (typeof BroadcastChannel !== 'undefined') {
      this.#channel = inBackground(new BroadcastChannel(`isocache:${name}`))
      this.#channel.onmessage = listener.refresh
    }
    // A page that was frozen or in the back-forward cache may have missed messages.
    for (const event of WAKING) globalThis.addEventListener?.(event, listener.refresh, true)
    inThisRealm.add(this)
  }

  /**
   * Call it before the commit, after which this tab might not live to tell. The others' reads wait
   * for the transaction.
   */
  announce(): void {
    this.#channel?.postMessage(null)
  }

  /** Two stores in one page need no message to agree: what one has awaited, the other reads. */
  share(update: T): void {
    for (const peers of inThisRealm) {
      if (peers !== this && peers.#name === this.#name) peers.#listener.receive(update)
    }
  }

  close(): void {
    inThisRealm.delete(this)
    this.#channel?.close()
    for (const event of WAKING) {
      globalThis.removeEventListener?.(event, this.#listener.refresh, true)
    }
  }
}
