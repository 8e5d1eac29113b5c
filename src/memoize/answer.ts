/** Decides how a memoized call is answered: from the store, by a shared load, or by a new one. */
import { type Awaitable, after, isThenable, rescue } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import type { Flight } from '../store/in-flight-loads.js'
import { tally } from '../store/reads.js'
import { type Loaded, ownCopy } from './compute.js'
import { DECLINED, load } from './load.js'
import { type CachedRead, isSwitchedOff, readCached } from './read-cached.js'
import type { Request } from './request.js'
import { isDueEarly, revalidate } from './revalidate.js'
import type { Detailed } from './types.js'

type Answer = Awaitable<Detailed<unknown>>

/** Which results of another program, stored while a load waits for the lock, make it needless. */
const anyResult = (): boolean => true
const noResult = (): boolean => false

export function answer(request: Request): Answer {
  return after(isSwitchedOff(request), (off) => (off ? bypass(request) : lookUp(request)))
}

export function bypass({ run }: Pick<Request, 'run'>): Answer {
  const returned = run()
  const result = isThenable(returned) ? Promise.resolve(returned) : returned
  return after(result, (value) => ({ value, status: 'bypass', age: 0 }))
}

export function refresh(request: Request): Answer {
  return after(isSwitchedOff(request), (off) => {
    if (off) return bypass(request)
    // The read takes in what others did before now, which must not count against this load.
    return after(readCached(request), () => {
      request.context.session.flights.notice({ type: 'invalidate', ...request.address })
      return after(load(request, noResult), miss)
    })
  })
}

function lookUp(request: Request): Answer {
  const { context, policy, key, address } = request
  // With a server, a load that is running now can end before our lookup does, unseen by it.
  const earlier = joinable(request)
  return after(readCached(request), (found) => {
    const fresh = found !== undefined && found.freshFor > 0
    const usable = fresh || (found !== undefined && -found.freshFor < policy.whileRevalidating)
    tally(context, key, address.key, usable)
    if (!usable) return loadOrJoin(request, earlier, found)
    if (!fresh || isDueEarly(request, found)) revalidate(request, found)
    return served(request, found, fresh ? 'hit' : 'stale')
  })
}

/** A caller who expects no promise cannot wait for another's load. */
function joinable({ context, address, policy }: Request): Flight<Loaded> | undefined {
  if (context.mode === 'sync' && !policy.gavePromise) return undefined
  return context.session.flights.joinable(address) as Flight<Loaded> | undefined
}

function loadOrJoin(
  request: Request,
  earlier: Flight<Loaded> | undefined,
  stale: CachedRead | undefined,
): Answer {
  const shared = (earlier && !earlier.isOvertaken ? earlier : joinable(request))?.result
  const join = (loaded: Loaded): Answer => {
    if (loaded === DECLINED) return loadOrJoin(request, undefined, stale)
    return after(ownCopy(request, loaded), (value) => miss({ value }))
  }
  return rescue(
    () => (shared ? shared.then(join) : after(load(request, anyResult), miss)),
    (error) => {
      if (!stale || !request.policy.ifError || hasCode(error, 'UNSERIALIZABLE')) throw error
      return staleInstead(request, error)
    },
  )
}

/** Looks the result up again, since it may have been invalidated or grown too old meanwhile. */
function staleInstead(request: Request, error: unknown): Answer {
  return after(readCached(request), (found) => {
    if (!found || -found.freshFor >= request.policy.ifError) throw error
    request.context.session.errors.report(error)
    return served(request, found, found.freshFor > 0 ? 'hit' : 'stale')
  })
}

/** A synchronous store still answers with a promise if the function would have given one. */
function served({ context, policy }: Request, found: CachedRead, status: 'hit' | 'stale'): Answer {
  const detailed = { value: found.value, status, age: found.age }
  const promised = policy.gavePromise || (found.notes.promised && !policy.syncOnly)
  return promised && context.mode === 'sync' ? Promise.resolve(detailed) : detailed
}

function miss({ value }: Loaded): Detailed<unknown> {
  return { value, status: 'miss', age: 0 }
}
