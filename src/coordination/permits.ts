import { aFunction } from '../basics/arguments.js'
import { ignore } from '../basics/awaitable.js'
import { randomId } from '../basics/bytes.js'
import { type Duration, toMilliseconds } from '../basics/time.js'
import type { Context } from '../store/context.js'
import { singleKeyCollection } from '../store/system-collection.js'
import { amendClaims, type Claim, type Claims, grant } from './claims.js'
import { keepRenewed, type Lease, leaseOf } from './lease.js'
import { STATE } from './state.js'
import { TransactionQueue } from './transaction-queue.js'
import { type Tried, Waiters, type WaitOptions } from './waiters.js'

export interface LeaseOptions {
  /** How long a lease outlives a holder that died or stalled. Default: 30 s. */
  ttl?: Duration | undefined
}

/**
 * A process that releases and acquires in a loop would always beat those that poll. So after
 * waiting this long, a caller reserves the next free permit, and keeps renewing the reservation.
 */
const BOOK_AFTER = 200
const BOOKING_LASTS = 2000

/** What a lock and a semaphore have in common. */
export class Permits {
  readonly #context: Context
  readonly #permits: number
  readonly #ttl: number
  readonly #queue: TransactionQueue
  readonly #waiters: Waiters

  /** @internal */
  constructor(store: object, kind: string, name: string, permits: number, options?: LeaseOptions) {
    this.#context = singleKeyCollection(store, kind, name)
    this.#permits = permits
    this.#ttl = toMilliseconds(options?.ttl ?? 30_000, 'ttl')
    this.#queue = new TransactionQueue(this.#context)
    this.#waiters = new Waiters(this.#context, `the ${kind} ${JSON.stringify(name)}`)
  }

  /** Waits for a lease, runs `fn`, and releases the lease however `fn` ends. */
  async run<T>(fn: (lease: Lease) => T | PromiseLike<T>, options?: WaitOptions): Promise<T> {
    aFunction(fn, 'The first argument of run')
    const lease = await this.acquire(options)
    try {
      return await fn(lease)
    } finally {
      // The lease expires by itself, so this failure need not hide the result of `fn`.
      await lease.release().catch(this.#context.session.errors.report)
    }
  }

  /** Waits for a lease, which is renewed until it is released. */
  acquire(options?: WaitOptions): Promise<Lease> {
    return this.waitForLease(options, (claim) => claim())
  }

  /** Whether `acquire` would have to wait for a holder. */
  locked(): Promise<boolean> {
    return this.#amend((claims) => holders(claims).length >= this.#permits)
  }

  /** @internal `attempt` decides when to ask the store, which it does by calling `claim`. */
  protected async waitForLease(
    options: WaitOptions | undefined,
    attempt: (claim: () => Promise<Tried<Lease>>) => Promise<Tried<Lease>>,
  ): Promise<Lease> {
    const id = randomId()
    let since: number | undefined
    const claim = async (): Promise<Tried<Lease>> => {
      const tried = await this.#amend((claims, now) => {
        since ??= now
        return this.#claim(claims, id, since, now)
      })
      return typeof tried === 'number' ? tried : { value: this.#lease(tried) }
    }
    try {
      return await this.#waiters.wait('acquire', options, () => attempt(claim))
    } catch (error) {
      // A reservation that cannot be withdrawn soon expires.
      if (since !== undefined) await this.#amend((claims) => claims.delete(id)).catch(ignore)
      throw error
    }
  }

  /** The new claim, or the milliseconds until a claim that blocks it expires. */
  #claim(claims: Claims, id: string, since: number, now: number): Claim | number {
    const ahead = [...claims.values()].filter(
      (it) => it.id !== id && (it.since === undefined || it.since < since),
    )
    if (ahead.length < this.#permits) return grant(claims, id, now + this.#ttl)
    const booked = (claims.get(id)?.until ?? now) - now > BOOKING_LASTS / 2
    if (!booked && now - since >= BOOK_AFTER)
      claims.set(id, { id, until: now + BOOKING_LASTS, since })
    return Math.min(...ahead.map((it) => it.until)) - now
  }

  #lease(claim: Claim): Lease {
    const { signal, release } = keepRenewed(this.#context, STATE, claim, this.#ttl)
    return leaseOf(signal, () => release().finally(this.#waiters.wake))
  }

  #amend<T>(change: (claims: Claims, now: number) => T): Promise<T> {
    return this.#queue.run((tx) => amendClaims(tx, STATE, change))
  }
}

function holders(claims: Claims): Claim[] {
  return [...claims.values()].filter((it) => it.since === undefined)
}
