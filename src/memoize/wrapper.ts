/**
 * The function that users call. A miss goes from here to `answer.ts` (the lookup), `load.ts` (join
 * or start a run), `compute.ts` (call the function, encode the result) and `commitLoad`.
 */
import type { AnyFunction } from '../basics/arguments.js'
import { type Awaitable, after, rescue } from '../basics/awaitable.js'
import { admit, type Context } from '../store/context.js'
import { hitRate } from '../store/maintenance.js'
import { purgeTag } from '../store/removals.js'
import { answer, bypass, refresh } from './answer.js'
import { type Call, type Policy, policyOf } from './call.js'
import type { Identity } from './identity.js'
import { invalidate, invalidateOthers } from './invalidate.js'
import { type CallKey, CallKeys } from './keys.js'
import { callObserver } from './observe.js'
import { type CachedRead, readFresh } from './read-cached.js'
import type { Detailed } from './types.js'

/** How a wrapper reaches its store. */
export interface Binding extends Pick<Policy, 'syncOnly' | 'keepsSync'> {
  /** Runs `action` on the store, and returns its result as callers expect it: a promise or not. */
  access(action: (context: Context) => unknown): unknown
  /** Unset while `scache` waits for its store. */
  readonly context: Context | undefined
}

/** `fn` is what runs, which may be a wrapper around the function that `identity` names. */
export function wrap(fn: AnyFunction, identity: Identity, binding: Binding): AnyFunction {
  const { options } = identity
  const { access, syncOnly = false, keepsSync = false } = binding
  const policy: Policy = {
    ...policyOf(options),
    resultVersion: options.version?.toString(),
    customKey: Boolean(options.key ?? options.cacheKey),
    syncOnly,
    keepsSync,
  }
  const keys = new CallKeys(identity)
  const counts = { hits: 0, misses: 0 }

  /** `wrapper.has(…)` has no `this` for the function; `wrapper.has.call(object, …)` passes one. */
  const thisFor = (self: unknown): unknown => (self === wrapper ? undefined : self)

  function callOf(context: Context, self: unknown, args: unknown[], callKey: CallKey): Call {
    const { key, reservedTags } = callKey
    const address = { collection: context.collection, key: context.keys.encode(key) }
    const invoke = (given: unknown[]): unknown => fn.apply(self, given)
    return { context, policy, key, address, reservedTags, args, invoke }
  }

  const method = (action: (call: Call, key: CallKey) => unknown): AnyFunction =>
    function (this: unknown, ...args: unknown[]): unknown {
      const self = thisFor(this)
      return access((context) =>
        after(keys.of(self, args, context.options.codec, context.mode === 'async'), (key) =>
          action(callOf(context, self, args, key), key),
        ),
      )
    }

  const keyNow = (self: unknown, args: unknown[]): CallKey =>
    keys.of(self, args, binding.context?.options.codec, false) as CallKey

  function count(status: Detailed<unknown>['status']): void {
    if (status !== 'bypass') counts[status === 'miss' ? 'misses' : 'hits']++
  }

  const detailed = (call: Call): Awaitable<Detailed<unknown>> =>
    after(answer(call), (result) => {
      count(result.status)
      return result
    })

  const observe = callObserver(access, count)

  const wrapper: AnyFunction = method((call) => after(detailed(call), bareValue))
  return Object.assign(namedAs(fn, wrapper), {
    key(this: unknown, ...args: unknown[]): string {
      return keyNow(thisFor(this), args).key
    },
    detailed: method(detailed),
    has: method((call) => after(fresh(call), (found) => found !== undefined)),
    peek: method((call) => after(fresh(call), (found) => found?.value)),
    invalidate: method((call, key) => invalidate(call, keys.otherSpellings(key))),
    refresh: method((call, key) => {
      const { report } = call.context.session.errors
      const removing = rescue<unknown>(
        () => invalidateOthers(call, keys.otherSpellings(key)),
        report,
      )
      return after(refresh(call), ({ value }) => after(removing, () => value))
    }),
    bypass(this: unknown, ...args: unknown[]): unknown {
      const invoke = (): unknown => fn.apply(thisFor(this), args)
      return access(() => after(bypass({ key: identity.prefix, policy, args, invoke }), bareValue))
    },
    observe(this: unknown, ...args: unknown[]): unknown {
      const self = thisFor(this)
      const makeCall = (context: Context): Call => callOf(context, self, args, keyNow(self, args))
      return observe(keyNow(self, args).key, makeCall)
    },
    clear: () => access((context) => admit(context, () => purgeTag(context, identity.tag))),
    stats: () => ({ ...counts, hitRate: hitRate(counts.hits, counts.misses) }),
  })
}

/** Copies the `name` and `length` of a function to the wrapper that stands for it. */
export function namedAs({ name, length }: AnyFunction, wrapper: AnyFunction): AnyFunction {
  return Object.defineProperties(wrapper, { name: { value: name }, length: { value: length } })
}

function bareValue({ value }: Detailed<unknown>): unknown {
  return value
}

function fresh(call: Call): Awaitable<CachedRead | undefined> {
  call.context.calls.check()
  return readFresh(call)
}
