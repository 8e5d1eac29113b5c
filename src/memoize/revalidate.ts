/** Refreshing a result in the background, while callers are served the one that is stored. */
import { ignore } from '../basics/awaitable.js'
import { closed } from '../basics/errors.js'
import { withTimeout } from '../basics/timeout.js'
import { CallTracker } from '../store/call-tracker.js'
import type { Call } from './call.js'
import { startRun } from './load.js'
import type { CachedRead } from './read-cached.js'

/**
 * For this long after it starts, `close` and `flush` wait for a refresh. Otherwise a script that
 * gets a stale result and then closes its store would never store a new one.
 */
const AWAITED = 3000

export function revalidate(call: Call, old: CachedRead): void {
  const { context, address } = call
  const { session } = context
  if (session.readOnly || session.calls.isShut || session.loads.joinable(address)) return
  // A tracker of its own, which stays open while `close` waits.
  const calls = new CallTracker(closed)
  const forget = session.onClose(() => calls.shut())
  const accepts = (found: CachedRead): boolean => found.entry.stamp !== old.entry.stamp
  const loading = startRun(
    { ...call, context: { ...context, calls } },
    { accepts, background: true },
  )
  const finished = Promise.resolve(loading).catch(session.errors.report).then(forget)
  session.calls.run(() => withTimeout(finished, AWAITED, ignore, { background: true }))
}

/**
 * XFetch (Vattani, Chierichetti and Lowenstein, 2015): the nearer the expiry, measured in the time
 * that a load takes, the likelier a caller is to start one.
 */
export function isDueEarly({ policy }: Call, { meta, freshFor }: CachedRead): boolean {
  if (!policy.earlyRefresh) return false
  return -(meta.cost ?? 0) * Number(policy.earlyRefresh) * Math.log(Math.random()) >= freshFor
}
