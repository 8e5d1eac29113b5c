import { can } from '../backends/capabilities.js'
import { aDuration, checkOptions, type Rules, rule } from '../basics/arguments.js'
import { ignore } from '../basics/awaitable.js'
import { CacheError } from '../basics/errors.js'
import { type Duration, startTimer, toMilliseconds } from '../basics/time.js'
import type { Context } from '../store/context.js'

/** When to stop waiting. */
export interface WaitOptions {
  /** After this long the call rejects with `TIMEOUT`; 0 tries once. Default: no limit. */
  timeout?: Duration | undefined
  /** When this is aborted, the call rejects with its reason. */
  signal?: AbortSignal | undefined
}

/** The result, or else the maximum delay in milliseconds before the next attempt. */
export type Tried<T> = { readonly value: T } | number

const WAIT_RULES: Rules = {
  timeout: aDuration,
  signal: rule('an AbortSignal', (it) => typeof (it as AbortSignal)?.throwIfAborted === 'function'),
}

/** The longest delay between attempts. Even `watch` needs one, since expiring is not a change. */
const POLL = { watched: 500, unwatched: 100 }

/** Throws for bad options or an aborted signal. Returns the milliseconds that the call may wait. */
function timeoutOf(options: WaitOptions | undefined, call: string): number {
  checkOptions(options, WAIT_RULES, call)
  options?.signal?.throwIfAborted()
  return toMilliseconds(options?.timeout ?? null, 'timeout')
}

/** A sleep that can be cut short, even before it has begun. */
class Alarm {
  #rung = false
  #end = ignore

  readonly ring = (): void => {
    this.#rung = true
    this.#end()
  }

  async sleep(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
    if (!this.#rung && !signal?.aborted) {
      const timer = startTimer(this.ring, milliseconds)
      signal?.addEventListener('abort', this.ring)
      await new Promise<void>((resolve) => {
        this.#end = resolve
      })
      signal?.removeEventListener('abort', this.ring)
      clearTimeout(timer)
    }
    this.#rung = false
  }
}

/** The calls that wait for a system collection to change. Only the first in the queue keeps trying. */
export class Waiters {
  readonly #context: Context
  readonly #wanted: string
  readonly #waiting = new Set<Alarm>()
  #unwatch: (() => void) | undefined

  /** `wanted` names what is waited for in an error. */
  constructor(context: Context, wanted: string) {
    this.#context = context
    this.#wanted = wanted
  }

  /** Makes the first in the queue try again now. */
  readonly wake = (): void => {
    this.#first?.ring()
  }

  /** An attempt in progress is never abandoned, so an item or permit that it takes is not lost. */
  async wait<T>(
    call: string,
    options: WaitOptions | undefined,
    attempt: () => Promise<Tried<T>>,
  ): Promise<T> {
    const timeout = timeoutOf(options, call)
    const deadline = performance.now() + timeout
    const longest = can(this.#context.backend, 'watch') ? POLL.watched : POLL.unwatched
    const alarm = new Alarm()
    this.#waiting.add(alarm)
    try {
      for (let pause = 1; ; pause = Math.min(pause * 1.5, longest)) {
        this.#context.calls.check()
        options?.signal?.throwIfAborted()
        const late = performance.now() >= deadline
        const trying = late || this.#first === alarm
        const tried = trying ? await attempt() : Infinity
        if (typeof tried !== 'number') return tried.value
        if (late) throw this.#timedOut(timeout)
        if (trying) this.#unwatch ??= this.#watch()
        const left = Math.ceil(deadline - performance.now())
        await alarm.sleep(
          Math.max(0, Math.min(trying ? pause : left, tried, left)),
          options?.signal,
        )
      }
    } finally {
      this.#leave(alarm)
    }
  }

  get #first(): Alarm | undefined {
    return this.#waiting.values().next().value
  }

  #leave(alarm: Alarm): void {
    const wasFirst = this.#first === alarm
    this.#waiting.delete(alarm)
    if (wasFirst) this.wake()
    if (this.#waiting.size > 0) return
    this.#unwatch?.()
    this.#unwatch = undefined
  }

  #watch(): () => void {
    const { session, collection, calls } = this.#context
    calls.check()
    const unwatch = session.watch((change) => {
      if (change.type === 'reset' || change.collection === collection) this.wake()
    }, true)
    const forget = session.onClose(this.wake)
    return () => {
      forget()
      unwatch()
    }
  }

  #timedOut(timeout: number): CacheError {
    return new CacheError(
      'TIMEOUT',
      `Waited ${timeout} ms for ${this.#wanted}. Try again, or raise the timeout option.`,
    )
  }
}
