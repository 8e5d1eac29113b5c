import type { Awaitable } from '../basics/awaitable.js'
import { CacheError, show } from '../basics/errors.js'
import { unlessAborted } from '../basics/timeout.js'
import { type Load, startLoad } from '../store/in-flight-loads.js'
import type { Encoded } from '../values/formats.js'
import type { Call } from './call.js'
import { mapSignals } from './signals.js'

/** The outcome of a run. */
export interface Loaded {
  readonly value: unknown
  /** The stored form, from which a caller who joined the run decodes a copy of its own. */
  readonly encoded?: Encoded
}

/** One run of a memoized function, and the callers that wait for it. */
export class Run {
  /** The run as the store knows it, so that it can be joined and invalidated. */
  load: Load<Run>
  /** Unset until the run first has to wait, and so for a synchronous function. */
  result: Promise<Loaded> | undefined
  /** With the `lock` option, how the wait for the lock ended. */
  lock: 'held' | 'skipped' | undefined
  #waiting = 0
  #controller: AbortController | undefined

  /** @param call The call that starts the run. */
  constructor(readonly call: Call) {
    this.load = loadFor(call)
  }

  /** Stays true after the run has ended, for a caller whose lookup began before that. */
  get isJoinable(): boolean {
    return this.load.shared === this && !this.load.isInvalidated
  }

  /** Ends the load when `work` does. Later callers can join until then. */
  start(work: () => Awaitable<Loaded>): Awaitable<Loaded> {
    let result: Awaitable<Loaded> | undefined
    try {
      result = work()
    } finally {
      if (!(result instanceof Promise)) this.load.end()
    }
    if (!(result instanceof Promise)) return result
    this.load.shared = this
    this.result = result.finally(() => this.load.end())
    return this.result
  }

  /** Forgets the invalidations so far. They do not affect a function that has yet to start. */
  restartLoad(): void {
    this.load.end()
    this.load = loadFor(this.call)
    this.load.shared = this
  }

  /** Calls the function. It gets the run's signal in place of the first caller's. */
  invoke(): unknown {
    const { args, invoke } = this.call
    return invoke(mapSignals(args, () => this.#ownController().signal))
  }

  /** The result for one caller, who stops waiting when one of its `signals` aborts. */
  wait(signals: readonly AbortSignal[]): Promise<Loaded> {
    const result = this.result as Promise<Loaded>
    this.#waiting++
    if (signals.length === 0) return result
    const stopListening = (): void => {
      for (const signal of signals) signal.removeEventListener('abort', leave)
    }
    // At once, so that a call in the same tick does not join a run that nobody wants.
    const leave = (): void => {
      stopListening()
      if (--this.#waiting === 0) this.abort(signals.find((it) => it.aborted)?.reason)
    }
    for (const signal of signals) signal.addEventListener('abort', leave)
    result.then(stopListening, stopListening)
    if (signals.some((signal) => signal.aborted)) leave()
    return signals.reduce((work, signal) => unlessAborted(signal, work), result)
  }

  /** Gives the run up: it is not joined again, and its result is not stored. */
  abort(reason: unknown): void {
    this.load.invalidate()
    this.load.end()
    this.#ownController().abort(reason)
  }

  throwIfAborted(): void {
    if (this.#controller?.signal.aborted) throw this.#controller.signal.reason
  }

  #ownController(): AbortController {
    this.#controller ??= new AbortController()
    return this.#controller
  }
}

/** Registers a load of the call's entry, with the tags that are known before there is a result. */
export function loadFor({ context, address, policy, reservedTags }: Call): Load<Run> {
  const { tags = [] } = policy
  const known = typeof tags === 'function' ? undefined : [...tags, ...reservedTags]
  const load = startLoad<Run>(context, address.key, known)
  load.reservedTags = reservedTags
  return load
}

export function timedOut({ key, policy }: Pick<Call, 'key' | 'policy'>): CacheError {
  return new CacheError(
    'TIMEOUT',
    `Loading ${show(key)} took longer than its timeout of ${policy.runTimeout} ms.`,
  )
}
