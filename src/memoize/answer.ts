/** Decides how a memoized call is answered: from the store, by a shared load, or by a new one. */
import { type Awaitable, after, isThenable, rescue } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import type { Flight } from '../store/flights.js'
import { tally } from '../store/reads.js'
import { fly, type Loaded, startFlight } from './load.js'
import { isSwitchedOff, type Recalled, recall } from './recall.js'
import type { Request } from './request.js'
import type { Detailed } from './types.js'

type Answer = Awaitable<Detailed<unknown>>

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
    request.context.session.flights.notice({ type: 'invalidate', ...request.address })
    return after(fly(request, startFlight(request)), ({ value }) => miss(value))
  })
}

function lookUp(request: Request): Answer {
  const { context, policy, key, address } = request
  // With a server, a load that is running now can end before our lookup does, unseen by it.
  const earlier = joinable(request)
  return after(recall(request), (found) => {
    const fresh = found !== undefined && found.freshFor > 0
    const usable = fresh || (found !== undefined && -found.freshFor < policy.whileRevalidating)
    tally(context, key, address.key, usable)
    if (!usable) return loadOrJoin(request, earlier, found)
    if (!fresh || isDueEarly(request, found)) revalidate(request)
    return served(request, found, fresh ? 'hit' : 'stale')
  })
}

function joinable({ context, address, policy }: Request): Flight<Loaded> | undefined {
  if (policy.syncOnly) return undefined
  return context.session.flights.joinable(address) as Flight<Loaded> | undefined
}

function loadOrJoin(
  request: Request,
  earlier: Flight<Loaded> | undefined,
  stale: Recalled | undefined,
): Answer {
  const { context, policy } = request
  const shared = earlier && !earlier.isOvertaken ? earlier : joinable(request)
  const flight = shared ?? startFlight(request)
  const startedAt = stale ? context.now() : 0
  return rescue(
    () =>
      shared?.result
        ? shared.result.then(({ copy }) => copy()).then(miss)
        : after(fly(request, flight), ({ value }) => miss(value)),
    (error) => {
      if (!stale || hasCode(error, 'UNSERIALIZABLE')) throw error
      flight.tags ??= stale.tags
      if (flight.isOvertaken || startedAt - context.now() + stale.freshFor <= -policy.ifError) {
        throw error
      }
      context.session.errors.report(error)
      return served(request, stale, 'stale')
    },
  )
}

function revalidate(request: Request): void {
  const { session } = request.context
  if (session.readOnly || session.flights.joinable(request.address)) return
  Promise.resolve(fly(request, startFlight(request), true)).catch(session.errors.report)
}

/**
 * XFetch (Vattani, Chierichetti and Lowenstein, 2015): the nearer the expiry, measured in the time
 * that a load takes, the likelier a caller is to start one.
 */
function isDueEarly({ policy }: Request, { notes, freshFor }: Recalled): boolean {
  if (!policy.earlyRefresh) return false
  return -(notes.cost ?? 0) * Number(policy.earlyRefresh) * Math.log(Math.random()) >= freshFor
}

function served({ policy }: Request, found: Recalled, status: 'hit' | 'stale'): Answer {
  const detailed = { value: found.value, status, age: found.age }
  return found.notes.promised && !policy.syncOnly ? Promise.resolve(detailed) : detailed
}

function miss(value: unknown): Detailed<unknown> {
  return { value, status: 'miss', age: 0 }
}
