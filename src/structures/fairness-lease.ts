import { type Backend, type Batch, type Committed, NO_TAGS, type Put } from '../backends/backend.js'
import { type Awaitable, after, ignore } from '../basics/awaitable.js'
import { sleep } from '../basics/time.js'
import type { Context } from '../store/context.js'
import { deletion } from '../store/updates.js'
import { put } from '../store/writes.js'
import { encode } from '../values/encode.js'

const LEASE_KEY = 'turn'

/** A `hold`, and the `commit` that honours it. */
export type Holding = Pick<Backend, 'commit' | 'hold'>

/**
 * A `hold` for backends that have none. A `shift` takes more round trips than a `push`, so it would
 * lose to a busy producer every time. The loser therefore stores a lease, and others' writes fail
 * while it exists. This is only for fairness: the header alone keeps the structure consistent.
 */
export function fairnessLease(context: Context): Holding {
  const { backend, collection, session } = context
  const removal = deletion(context, LEASE_KEY)
  const leaseIs = (stamp: number | null) => ({ collection, key: LEASE_KEY, stamp })
  /** The stamp of the lease that we hold. */
  let held: number | undefined

  async function remove(stamp: number): Promise<void> {
    await backend.commit({ operations: [removal], checks: [leaseIs(stamp)], now: context.now() })
  }

  function release(stamp: number): void {
    if (held !== stamp) return
    held = undefined
    remove(stamp).catch(ignore)
  }

  async function take(milliseconds: number, from: number | null): Promise<number | undefined> {
    const now = context.now()
    const details = { expiresAt: null, storedAt: now, tags: NO_TAGS, meta: null }
    const lease = put(context, LEASE_KEY, encode(milliseconds), details, now) as Put
    const taken = await backend.commit({ operations: [lease], checks: [leaseIs(from)], now })
    return taken && lease.entry.stamp
  }

  return {
    commit(batch: Batch): Awaitable<Committed | undefined> {
      const { operations, checks = [] } = batch
      if (operations.length === 0) return backend.commit(batch)
      const stamp = held
      if (stamp === undefined)
        return backend.commit({ ...batch, checks: [...checks, leaseIs(null)] })
      held = undefined
      return after(backend.commit({ ...batch, operations: [...operations, removal] }), (done) => {
        if (!done) remove(stamp).catch(ignore)
        return done
      })
    },

    async hold(milliseconds: number): Promise<() => void> {
      const giveUpAt = performance.now() + session.timeout
      let seen: { stamp: number; expiresAt: number } | undefined
      for (let pause = 8; performance.now() < giveUpAt; pause = Math.min(pause * 2, 128)) {
        // A lease that is seen for longer than its duration is taken over, which needs no shared
        // clock.
        if (!seen || performance.now() > seen.expiresAt) {
          const stamp = await take(milliseconds, seen?.stamp ?? null)
          if (stamp !== undefined) {
            held = stamp
            return () => release(stamp)
          }
        }
        await sleep(Math.random() * pause)
        const other = await backend.get(collection, LEASE_KEY)
        if (other?.stamp !== seen?.stamp) {
          seen = other && { stamp: other.stamp, expiresAt: performance.now() + Number(other.value) }
        }
      }
      return ignore
    },
  }
}
