/** Decides how a memoized call is answered: from the store, or by a run of the function. */
import { type Awaitable, after, isThenable, rescue } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import { withTimeout } from '../basics/timeout.js'
import { invalidateLoads } from '../store/in-flight-loads.js'
import { tally } from '../store/reads.js'
import type { Call } from './call.js'
import { joinableRun, joinOrStart, liveSignals, startRun } from './load.js'
import { type CachedRead, isSwitchedOff, readCached } from './read-cached.js'
import { isDueEarly, revalidate } from './revalidate.js'
import { type Loaded, type Run, timedOut } from './run.js'
import type { Detailed } from './types.js'

type Answer = Awaitable<Detailed<unknown>>

/** `staleFor` is how long past freshness a result is served without waiting for a new one. */
export function answer(call: Call, staleFor = call.policy.whileRevalidating): Answer {
  return after(isSwitchedOff(call), (off) => (off ? bypass(call) : lookUp(call, staleFor)))
}

export function bypass(call: Pick<Call, 'key' | 'policy' | 'args' | 'invoke'>): Answer {
  const returned = call.invoke(call.args)
  const result = isThenable(returned)
    ? withTimeout(returned, call.policy.runTimeout, () => {
        throw timedOut(call)
      })
    : returned
  return after(result, (value) => ({ value, status: 'bypass', age: 0 }))
}

export function refresh(call: Call): Answer {
  return after(isSwitchedOff(call), (off) => {
    if (off) return bypass(call)
    // The read takes in what others did before now, which must not count against this run.
    return after(readCached(call), () => {
      invalidateLoads(call.context, call.address)
      return after(startRun(call, { accepts: () => false }), miss)
    })
  })
}

function lookUp(call: Call, staleFor: number): Answer {
  const { context, key, address } = call
  // With a server, a run that is in progress now can end before our lookup does, unseen by it.
  const earlier = joinableRun(call)
  return after(readCached(call), (found) => {
    const fresh = found !== undefined && found.freshFor > 0
    const usable = fresh || (found !== undefined && -found.freshFor < staleFor)
    tally(context, key, address.key, usable)
    if (!usable) return load(call, earlier?.isJoinable ? earlier : undefined, found)
    if (!fresh || isDueEarly(call, found)) revalidate(call, found)
    return served(call, found, fresh ? 'hit' : 'stale')
  })
}

function load(call: Call, earlier: Run | undefined, stale: CachedRead | undefined): Answer {
  return rescue(
    () => after(joinOrStart(call, earlier), miss),
    (error) => {
      if (!stale || !call.policy.ifError || hasCode(error, 'UNSERIALIZABLE')) throw error
      // A caller who has aborted wants no result at all.
      liveSignals(call)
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

/** A synchronous store still answers with a promise if the function would have returned one. */
function served({ context, policy }: Call, found: CachedRead, status: 'hit' | 'stale'): Answer {
  const detailed = { value: found.value, status, age: found.age }
  const promised = policy.returnedPromise || (found.meta.promised && !policy.syncOnly)
  return promised && context.mode === 'sync' ? Promise.resolve(detailed) : detailed
}

function miss({ value }: Loaded): Detailed<unknown> {
  return { value, status: 'miss', age: 0 }
}
