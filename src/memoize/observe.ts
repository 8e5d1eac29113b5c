/** `memoized.observe`: loads when it is first subscribed to, and again after an invalidation. */
import type { Change } from '../backends/backend.js'
import { rescue } from '../basics/awaitable.js'
import { sleep } from '../basics/time.js'
import type { Context } from '../store/context.js'
import { EntryWatcher } from '../store/entry-watcher.js'
import {
  type LiveValue,
  type Observable,
  type Observed,
  observable,
  type Source,
} from '../store/observable.js'
import { tally } from '../store/reads.js'
import { answer } from './answer.js'
import type { Call } from './call.js'
import { type CachedRead, isSwitchedOff, readCached } from './read-cached.js'
import { loadFor } from './run.js'
import type { Detailed } from './types.js'

/** How many loads in a row may be invalidated before the next one is delayed. */
const EAGER_RELOADS = 3

type Count = (status: Detailed<unknown>['status']) => void
type MakeCall = (context: Context) => Call

/** Returns the `observe` of one wrapper. `access` runs an action once the store is there. */
export function callObserver(
  access: (action: (context: Context) => void) => unknown,
  count: Count,
): (key: string, makeCall: MakeCall) => Observable<unknown> {
  const observed: Observed = new Map()
  const latest = new WeakMap<LiveValue, MakeCall>()
  return (key, makeCall) => {
    const shared = observed.get(key)?.live
    if (shared) latest.set(shared, makeCall)
    return observable(observed, key, (live) => {
      let source: Source | undefined
      let stopped = false
      const connect = (context: Context): void => {
        const call = (): Call => (latest.get(live) ?? makeCall)(context)
        if (!stopped) source = new ObservedCall(call, live, count)
      }
      rescue(
        () => access(connect),
        (error) => live.fail(error),
      )
      return {
        joined: () => source?.joined?.(),
        stop(): void {
          stopped = true
          source?.stop()
        },
      }
    })
  }
}

class ObservedCall implements Source {
  readonly call: Call
  readonly #watcher: EntryWatcher
  /** Whether to run the function unless the next read finds a fresh result. */
  #wanted = true
  #first = true
  /** The tags of the result, as far as they are known. */
  #tags: readonly string[]
  /** When the stored result stops being fresh. If it is gone before that, it was removed. */
  #freshUntil = -Infinity
  /** The number of the load whose outcome is awaited, or 0. */
  #loading = 0
  #loads = 0
  #reloads = 0

  /**
   * @param latest Returns the call with the latest arguments, which may differ outside the key.
   * @param count Adds to the wrapper's statistics.
   */
  constructor(
    readonly latest: () => Call,
    readonly live: LiveValue,
    readonly count: Count,
  ) {
    this.call = latest()
    const { context, address, policy, reservedTags } = this.call
    live.report = context.session.errors.report
    this.#tags = [...reservedTags, ...(Array.isArray(policy.tags) ? policy.tags : [])]
    this.#watcher = new EntryWatcher(
      context,
      address,
      () => this.#update(),
      (change) => {
        this.#wanted ||= this.#invalidates(change)
      },
    )
  }

  /** A new subscriber renews an expired result, as a call would. */
  joined(): void {
    const { stale, loading, error } = this.live.snapshot
    if (stale && !loading && error === undefined) this.#reload()
  }

  stop(): void {
    this.#watcher.stop()
    this.#loading = 0
  }

  /** Expiry and eviction for room do not count, or two results could evict each other for ever. */
  #invalidates(change: Change): boolean {
    if (change.type !== 'invalidate') return change.type === 'delete' || change.type === 'reset'
    return change.tag === undefined || this.#tags.includes(change.tag)
  }

  #reload(): void {
    this.#wanted = true
    this.#watcher.wake()
  }

  async #update(): Promise<number> {
    const { call, live } = this
    const first = this.#first
    const wanted = this.#wanted
    this.#first = this.#wanted = false
    if (!first && call.context.calls.isShut) return Infinity
    const found = await this.#read()
    if (this.#watcher.isStopped) return Infinity
    if (found && found.freshFor > 0) {
      if (first) {
        tally(call.context, call.key, call.address.key, true)
        this.count('hit')
      }
      this.#show(found)
      return found.freshFor
    }
    const vanished = this.#watcher.polls && this.#freshUntil > call.context.now()
    const outdated = this.#freshUntil > -Infinity
    this.#freshUntil = -Infinity
    if (wanted || vanished) {
      if (found && -found.freshFor < call.policy.whileRevalidating) {
        live.show(found.value, found.entry, { loading: true, stale: true })
      }
      this.#load()
    } else if (outdated) live.publish({ stale: true })
    return Infinity
  }

  async #read(): Promise<CachedRead | undefined> {
    return (await isSwitchedOff(this.call)) ? undefined : readCached(this.call)
  }

  #show({ value, entry, freshFor }: CachedRead): void {
    this.#loading = this.#reloads = 0
    this.#tags = entry.tags
    this.#freshUntil = this.call.context.now() + freshFor
    this.live.show(value, entry)
  }

  /** Not awaited, so that an invalidation need not wait for a run that it has made useless. */
  async #load(): Promise<void> {
    const { call, live } = this
    const id = ++this.#loads
    this.#loading = id
    live.publish({ loading: true, stale: live.snapshot.value !== undefined })
    // A function that invalidates its own result must not keep the thread busy.
    if (++this.#reloads > EAGER_RELOADS) await sleep(Math.min(2 ** this.#reloads, 1000))
    if (this.#loading !== id) return
    const load = loadFor(call)
    try {
      const { value, status } = await answer(this.latest(), 0)
      this.count(status)
      // The stored result is preferred, since later reads recognize it.
      const found = await this.#read()
      if (this.#loading !== id) return
      if (found && found.freshFor > 0) {
        this.#show(found)
        this.#watcher.wake()
      } else if (load.isInvalidated) this.#reload()
      else {
        this.#reloads = 0
        const stale = status === 'stale'
        live.show(value, stale ? found?.entry : undefined, { stale })
      }
    } catch (error) {
      if (this.#loading !== id) return
      this.#reloads = 0
      live.fail(error)
    } finally {
      load.end()
    }
  }
}
