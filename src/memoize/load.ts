/** Starts loads. With `lock`, one process or tab runs the function and the others wait for it. */
import { type Awaitable, ignore } from '../basics/awaitable.js'
import { randomId } from '../basics/bytes.js'
import { CacheError } from '../basics/errors.js'
import { inBackground, sleep, toMilliseconds } from '../basics/time.js'
import { amendClaims, grant } from '../coordination/claims.js'
import { keepRenewed, type Lease } from '../coordination/lease.js'
import { type Context, privateContext } from '../store/context.js'
import { type Load, startLoad } from '../store/in-flight-loads.js'
import { atomically } from '../store/transactions/atomically.js'
import type { Call } from './call.js'
import { compute, type Loaded } from './compute.js'
import type { CachingOptions, MemoizeLock } from './options.js'
import { type CachedRead, readCached } from './read-cached.js'

/** The longest pause between tries for the lock, and between looks for an invalidation. */
const POLL = 100

/** Refuses a `lock` option that this store, or a synchronous caller, cannot honour. */
export function needLock({ session, mode }: Context, { lock }: CachingOptions): void {
  if (!lock) return
  session.require('atomic', 'The lock option')
  if (mode === 'async') return
  throw new CacheError('INVALID_ARGUMENT', 'sync.memoize cannot wait for a lock. Use memoize.')
}

/** The outcome of a background refresh that found another program at work on it. */
export const DECLINED: Loaded = { value: undefined }

/** Whether a fresh result that another program stored meanwhile will do. */
type Suffices = (found: CachedRead) => boolean

/** Starts a load, under the lock if there is one. */
export function runLoad(call: Call, suffices: Suffices, background = false): Awaitable<Loaded> {
  const { policy, context } = call
  return asLoad(call, (load) => {
    if (policy.lock && !context.session.readOnly) return loadLocked(call, suffices, background)
    // Even a synchronous function then runs only after the caller has been answered.
    if (background) return Promise.resolve().then(() => compute(call, load))
    return compute(call, load)
  })
}

/** Runs `work` as a load that later callers can share and that can be invalidated. */
function asLoad(
  { context, policy: { tags = [], ownTags }, address }: Call,
  work: (load: Load) => Awaitable<Loaded>,
): Awaitable<Loaded> {
  const knownTags = typeof tags === 'function' ? undefined : [...tags, ...ownTags]
  const load = startLoad<Loaded>(context, address.key, knownTags)
  let result: Awaitable<Loaded> | undefined
  try {
    result = work(load)
  } finally {
    if (!(result instanceof Promise)) load.end()
  }
  if (result instanceof Promise) load.result = result.finally(load.end)
  return load.result ?? result
}

async function loadLocked(call: Call, suffices: Suffices, background: boolean): Promise<Loaded> {
  const { ttl = 5000, timeout = null } = call.policy.lock as MemoizeLock
  const giveUpAt = performance.now() + toMilliseconds(timeout, 'timeout')
  /** `false` while another holds the lock, and `undefined` if the lock does not work. */
  let lease: Lease | false | undefined
  const release = (): unknown => (lease ? lease.release().catch(ignore) : undefined)
  let watching: ReturnType<typeof setInterval> | undefined
  try {
    for (let pause = 2; ; pause = Math.min(pause * 2, POLL)) {
      // Without a working lock the result still comes, from a run of our own.
      lease = await tryLock(call, toMilliseconds(ttl, 'ttl')).catch((error) => {
        call.context.session.errors.report(error)
        return undefined
      })
      const found = await readCached(call)
      if (found && found.freshFor > 0 && suffices(found))
        return { value: found.value, encoded: found.entry }
      if (lease === false && background) return DECLINED
      if (lease !== false || performance.now() >= giveUpAt) break
      await sleep(pause)
    }
    // A load of its own, since invalidations from before the function starts do not touch it.
    return await asLoad(call, (load) => {
      // Nobody should wait for a result that will not be stored.
      watching = inBackground(setInterval(() => load.isInvalidated && release(), POLL))
      return compute(call, load)
    })
  } finally {
    clearInterval(watching)
    await release()
  }
}

/** Gives false while another holds the lock. */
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
