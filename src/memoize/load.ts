/** Gets the result for a miss: joins the run in progress, or starts one. */
import { type Awaitable, after, ignore } from '../basics/awaitable.js'
import { withTimeout } from '../basics/timeout.js'
import type { Call } from './call.js'
import { compute, ownCopy } from './compute.js'
import { computeLocked, DECLINED, type LockOptions } from './lock.js'
import { type Loaded, Run, timedOut } from './run.js'
import { isAbortError, signalsIn } from './signals.js'

/** The run that `call` may share. A caller who expects no promise cannot wait for one. */
export function joinableRun({ context, address, policy }: Call): Run | undefined {
  if (context.mode === 'sync' && !policy.returnedPromise) return undefined
  return context.session.loads.joinable(address)?.shared as Run | undefined
}

/** Starts a run, under the lock if there is one, and waits for it. */
export function startRun(call: Call, options: LockOptions): Awaitable<Loaded> {
  // A refresh in the background outlives the call that set it off.
  const signals = options.background ? [] : liveSignals(call)
  const run = new Run(call)
  const result = run.start(() => {
    if (call.policy.lock && !call.context.session.readOnly) return computeLocked(run, options)
    // Even a synchronous function then runs only after the caller has been answered.
    if (options.background) return Promise.resolve(run).then(compute)
    return compute(run)
  })
  return result instanceof Promise ? run.wait(signals) : result
}

/** What has come of a call's earlier attempts to join a run. */
interface Attempts {
  /** It waited for a run for all of its `lock.timeout`. */
  readonly overdue?: boolean
  /** How many runs it joined that another caller's signal ended. */
  readonly aborted?: number
}

export function joinOrStart(
  call: Call,
  run = joinableRun(call),
  { overdue = false, aborted = 0 }: Attempts = {},
): Awaitable<Loaded> {
  // After two such runs the abort is probably the function's own, and callers must not queue up.
  if (!run || aborted > 1) return startRun(call, { accepts: () => true, overdue })
  const { policy } = call
  const signals = liveSignals(call)
  const retry = (attempts?: Attempts): Awaitable<Loaded> =>
    joinOrStart(call, undefined, { overdue, aborted, ...attempts })
  /** Later calls start a new run. This one goes on for those who still wait for it. */
  const abandon = (): void => {
    run.load.shared = undefined
  }

  let shared: Promise<Loaded | undefined> = run.wait(signals)
  if (policy.lock && !overdue && policy.lockTimeout < policy.runTimeout) {
    const whole = shared
    const joinedEarly = run.call.policy.lock && !run.lock
    // A run that gives up on the lock meanwhile is what this caller would start.
    shared = withTimeout(whole, policy.lockTimeout, ignore).then(
      (loaded) => loaded || (joinedEarly && run.lock !== 'held' ? whole : void abandon()),
    )
  }
  if (policy.runTimeout < run.call.policy.runTimeout) {
    shared = withTimeout(shared, policy.runTimeout, () => {
      abandon()
      throw timedOut(call)
    })
  }
  return shared.then(
    (loaded) => {
      if (!loaded) return retry({ overdue: true })
      if (loaded === DECLINED) return retry()
      return after(ownCopy(call, loaded), (value) => ({ value }))
    },
    (error) => {
      // A signal can reach the function unseen: in a closure, or inside what `key` leaves out.
      const unseen = run.call.policy !== policy || policy.customKey
      if (!unseen || !isAbortError(error)) throw error
      return retry({ aborted: aborted + 1 })
    },
  )
}

/** The caller's signals. Throws the reason of one that has aborted. */
export function liveSignals({ args }: Call): AbortSignal[] {
  const signals = signalsIn(args)
  for (const signal of signals) if (signal.aborted) throw signal.reason
  return signals
}
