import { aBoolean, aSpan, checkOptions } from '../basics/arguments.js'
import type { AnyEntries } from '../store/system-collection.js'
import { type Lease, leaseOf } from './lease.js'
import { type LeaseOptions, Permits } from './permits.js'
import type { WaitOptions } from './waiters.js'

/** The options of `new Lock`. */
export interface LockOptions extends LeaseOptions {
  /**
   * Whether this object may acquire the lock while it holds it. The object is the owner, so give
   * each task that must wait for the others an object of its own.
   */
  reentrant?: boolean | undefined
}

/**
 * Admits one caller at a time, across processes and tabs.
 *
 * @example
 * await new Lock(cache, 'migration').run(({ signal }) => migrate(signal))
 */
export class Lock extends Permits {
  readonly #reentrant: boolean
  #held: { readonly lease: Lease; depth: number } | undefined

  constructor(store: AnyEntries, name: string, options?: LockOptions) {
    checkOptions(options, { reentrant: aBoolean, ttl: aSpan }, 'Lock')
    super(store, 'Lock', name, 1, options)
    this.#reentrant = options?.reentrant ?? false
  }

  /** Waits for a lease, which is renewed until it is released. A reentrant holder gets one at once. */
  override async acquire(options?: WaitOptions): Promise<Lease> {
    if (!this.#reentrant) return super.acquire(options)
    return this.waitForLease(options, async (claim) => {
      if (!this.#held || this.#held.lease.signal.aborted) {
        const tried = await claim()
        if (typeof tried === 'number') return tried
        this.#held = { lease: tried.value, depth: 0 }
      }
      const held = this.#held
      const { signal, release } = held.lease
      held.depth++
      const leave = async (): Promise<boolean> => {
        if (--held.depth > 0) return !signal.aborted
        if (this.#held === held) this.#held = undefined
        return release()
      }
      return { value: leaseOf(signal, leave) }
    })
  }
}
