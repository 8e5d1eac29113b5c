/** The `lock` option: one process or tab runs the function, and the others wait for its result. */
import { ignore } from '../basics/awaitable.js'
import { randomId } from '../basics/bytes.js'
import { CacheError } from '../basics/errors.js'
import { inBackground, sleep, toMilliseconds } from '../basics/time.js'
import { amendClaims, grant } from '../coordination/claims.js'
import { keepRenewed, type Lease } from '../coordination/lease.js'
import { type Context, privateContext } from '../store/context.js'
import { atomically } from '../store/transactions/atomically.js'
import type { Call } from './call.js'
import { compute } from './compute.js'
import type { CachingOptions, MemoizeLock } from './options.js'
import { type CachedRead, readCached } from './read-cached.js'
import type { Loaded, Run } from './run.js'

/** The longest pause between tries for the lock, and between checks for an invalidation. */
const POLL = 100

/** The outcome of a background refresh that found another program holding the lock. */
export const DECLINED: Loaded = { value: undefined }

export interface LockOptions {
  /** Whether a fresh result that another program stored meanwhile makes the run needless. */
  readonly accepts: (found: CachedRead) => boolean
  /** Whether to decline rather than wait. */
  readonly background?: boolean
  /** Whether the caller has used up its `lock.timeout` already. */
  readonly overdue?: boolean
}

/** Refuses a `lock` option that this store, or a synchronous caller, cannot honour. */
export function needLock({ session, mode }: Context, { lock }: CachingOptions): void {
  if (!lock) return
  session.require('atomic', 'The lock option')
  if (mode === 'async') return
  throw new CacheError('INVALID_ARGUMENT', 'sync.memoize cannot wait for a lock. Use memoize.')
}

export async function computeLocked(run: Run, options: LockOptions): Promise<Loaded> {
  const { call } = run
  const { ttl = 5000 } = call.policy.lock as MemoizeLock
  const giveUpAt = performance.now() + (options.overdue ? 0 : call.policy.lockTimeout)
  /** `false` while another holds the lock, and `undefined` if the lock does not work. */
  let lease: Lease | false | undefined
  const release = (): unknown => (lease ? lease.release().catch(ignore) : undefined)
  let watching: ReturnType<typeof setInterval> | undefined
  try {
    for (let pause = 2; ; pause = Math.min(pause * 2, POLL)) {
      // If the lock fails, the function still runs and returns its result.
      lease = await tryLock(call, toMilliseconds(ttl, 'ttl')).catch((error) => {
        call.context.session.errors.report(error)
        return undefined
      })
      const found = await readCached(call)
      run.throwIfAborted()
      if (found && found.freshFor > 0 && options.accepts(found)) {
        return { value: found.value, encoded: found.entry }
      }
      if (lease === false && options.background) return DECLINED
      if (lease !== false || performance.now() >= giveUpAt) break
      await sleep(pause)
    }
    run.lock = lease ? 'held' : 'skipped'
    run.restartLoad()
    // Nobody should wait for a result that will not be stored.
    watching = inBackground(setInterval(() => run.load.isInvalidated && release(), POLL))
    return await compute(run)
  } finally {
    clearInterval(watching)
    await release()
  }
}

/** Resolves to false while another holds the lock. */
function tryLock({ context, address }: Call, ttl: number): Promise<Lease | false> {
  const locks = { ...privateContext(context, 'memoize', ''), calls: context.calls }
  const id = randomId()
  return context.calls.run(async () => {
    const claim = await atomically(locks, (tx) =>
      amendClaims(
        tx,
        address.key,
        (claims, now) => claims.size === 0 && grant(claims, id, now + ttl),
      ),
    )
    if (!claim) return false
    // A tab's view of the result's shard can be behind the lock's, until it commits there.
    const checks = [{ ...address, stamp: null }]
    await context.backend.commit({ operations: [], checks, now: context.now() })
    return keepRenewed(locks, address.key, claim, ttl)
  })
}
