/** Decides how a memoized call is answered: from the store, by a shared load, or by a new one. */
import { type Awaitable, after, isThenable, rescue } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import { invalidateLoads, type Load } from '../store/in-flight-loads.js'
import { tally } from '../store/reads.js'
import type { Call } from './call.js'
import { type Loaded, ownCopy } from './compute.js'
import { DECLINED, runLoad } from './load.js'
import { type CachedRead, isSwitchedOff, readCached } from './read-cached.js'
import { isDueEarly, revalidate } from './revalidate.js'
import type { Detailed } from './types.js'

type Answer = Awaitable<Detailed<unknown>>

/** Which results of another program, stored while a load waits for the lock, make it needless. */
const anyResult = (): boolean => true
const noResult = (): boolean => false

export function answer(call: Call): Answer {
  return after(isSwitchedOff(call), (off) => (off ? bypass(call) : lookUp(call)))
}

export function bypass({ run }: Pick<Call, 'run'>): Answer {
  const returned = run()
  const result = isThenable(returned) ? Promise.resolve(returned) : returned
  return after(result, (value) => ({ value, status: 'bypass', age: 0 }))
}

export function refresh(call: Call): Answer {
  return after(isSwitchedOff(call), (off) => {
    if (off) return bypass(call)
    // The read takes in what others did before now, which must not count against this load.
    return after(readCached(call), () => {
      invalidateLoads(call.context, call.address)
      return after(runLoad(call, noResult), miss)
    })
  })
}

function lookUp(call: Call): Answer {
  const { context, policy, key, address } = call
  // With a server, a load that is running now can end before our lookup does, unseen by it.
  const earlier = joinable(call)
  return after(readCached(call), (found) => {
    const fresh = found !== undefined && found.freshFor > 0
    const usable = fresh || (found !== undefined && -found.freshFor < policy.whileRevalidating)
    tally(context, key, address.key, usable)
    if (!usable) return loadOrJoin(call, earlier, found)
    if (!fresh || isDueEarly(call, found)) revalidate(call, found)
    return served(call, found, fresh ? 'hit' : 'stale')
  })
}

/** A caller who expects no promise cannot wait for another's load. */
function joinable({ context, address, policy }: Call): Load<Loaded> | undefined {
  if (context.mode === 'sync' && !policy.returnedPromise) return undefined
  return context.session.loads.joinable(address) as Load<Loaded> | undefined
}

function loadOrJoin(
  call: Call,
  earlier: Load<Loaded> | undefined,
  stale: CachedRead | undefined,
): Answer {
  const shared = (earlier && !earlier.isInvalidated ? earlier : joinable(call))?.result
  const join = (loaded: Loaded): Answer => {
    if (loaded === DECLINED) return loadOrJoin(call, undefined, stale)
    return after(ownCopy(call, loaded), (value) => miss({ value }))
  }
  return rescue(
    () => (shared ? shared.then(join) : after(runLoad(call, anyResult), miss)),
    (error) => {
      if (!stale || !call.policy.ifError || hasCode(error, 'UNSERIALIZABLE')) throw error
      return staleInstead(call, error)
    },
  )
}

/** Looks the result up again, since it may have been invalidated or grown too old meanwhile. */
function staleInstead(call: Call, error: unknown): Answer {
  return after(readCached(call), (found) => {
    if (!found || -found.freshFor >= call.policy.ifError) throw error
    call.context.session.errors.report(error)
    return served(call, found, found.freshFor > 0 ? 'hit' : 'stale')
  })
}

/** A synchronous store still answers with a promise if the function would have given one. */
function served({ context, policy }: Call, found: CachedRead, status: 'hit' | 'stale'): Answer {
  const detailed = { value: found.value, status, age: found.age }
  const promised = policy.returnedPromise || (found.meta.promised && !policy.syncOnly)
  return promised && context.mode === 'sync' ? Promise.resolve(detailed) : detailed
}

function miss({ value }: Loaded): Detailed<unknown> {
  return { value, status: 'miss', age: 0 }
}
