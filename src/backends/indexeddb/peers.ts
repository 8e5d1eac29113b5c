import { inBackground } from '../../basics/time.js'
import { pendingResume, watchPage } from './page-lifecycle.js'

export interface PeerListener<T> {
  /** The database may have changed. */
  refresh(): void
  /** Another store of this page or worker has just committed, and shares this. */
  receive(update: T): void
}

const inThisRealm = new Set<Peers<unknown>>()

/** The other stores that have a database open: in other tabs and workers, and in this one. */
export class Peers<T> {
  readonly #name: string
  readonly #listener: PeerListener<T>
  readonly #unwatch: () => void
  #channel: BroadcastChannel | undefined

  constructor(name: string, listener: PeerListener<T>) {
    this.#name = name
    this.#listener = listener
    if (!pendingResume()) this.#connect()
    // A message would evict the page from the back/forward cache, so it catches up on its return.
    this.#unwatch = watchPage((suspended) => {
      if (suspended) return this.#disconnect()
      this.#connect()
      listener.refresh()
    })
    inThisRealm.add(this)
  }

  /**
   * Tells other tabs and workers of a write. Call it before the commit, which this tab might not
   * outlive. Their reads wait for the transaction.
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
    this.#unwatch()
    this.#disconnect()
  }

  #connect(): void {
    // Next.js's edge runtime has no IndexedDB, and a `BroadcastChannel` that throws.
    if (this.#channel || !('indexedDB' in globalThis) || !globalThis.BroadcastChannel) return
    this.#channel = inBackground(new BroadcastChannel(`isocache:${this.#name}`))
    this.#channel.onmessage = this.#listener.refresh
  }

  #disconnect(): void {
    this.#channel?.close()
    this.#channel = undefined
  }
}
