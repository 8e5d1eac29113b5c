import type { AnyFunction } from '../basics/arguments.js'
import { type Awaitable, after } from '../basics/awaitable.js'
import { admit, type Context } from '../store/context.js'
import { hitRate } from '../store/maintenance.js'
import { purgeTag, remove } from '../store/removals.js'
import { answer, bypass, refresh } from './answer.js'
import { type Call, type Policy, policyOf } from './call.js'
import type { Identity } from './identity.js'
import type { MemoizeOptions } from './options.js'
import { type CachedRead, isSwitchedOff, readCached } from './read-cached.js'
import type { Detailed } from './types.js'

/** Runs `action` on the store, and gives its result the form (promise or not) that callers get. */
export type Access = (action: (context: Context) => unknown) => unknown

/** Builds the function that users call, with its methods. */
export function wrap(
  fn: AnyFunction,
  options: MemoizeOptions,
  identity: Identity,
  access: Access,
  syncOnly: boolean,
): AnyFunction {
  const resultVersion = options.version === undefined ? undefined : String(options.version)
  const policy: Policy = { ...policyOf(options, [identity.tag]), resultVersion, syncOnly }
  const counts = { hits: 0, misses: 0 }

  function callOf(context: Context, self: unknown, args: unknown[]): Call {
    const key = identity.keyOf(self, args)
    const address = { collection: context.collection, key: context.keys.encode(key) }
    return { context, policy, key, address, args, run: () => fn.apply(self, args) }
  }

  /** `wrapper.has(…)` has no `this` for the function; `wrapper.has.call(object, …)` gives one. */
  const thisFor = (self: unknown): unknown => (self === wrapper ? undefined : self)

  const method = (action: (call: Call) => unknown): AnyFunction =>
    function (this: unknown, ...args: unknown[]): unknown {
      return access((context) => action(callOf(context, thisFor(this), args)))
    }

  const detailed = (call: Call): Awaitable<Detailed<unknown>> =>
    after(answer(call), (result) => {
      if (result.status !== 'bypass') counts[result.status === 'miss' ? 'misses' : 'hits']++
      return result
    })

  const wrapper: AnyFunction = method((call) => after(detailed(call), bareValue))
  return Object.assign(namedAs(fn, wrapper), {
    key(this: unknown, ...args: unknown[]): string {
      return identity.keyOf(thisFor(this), args)
    },
    detailed: method(detailed),
    has: method((call) => after(fresh(call), (found) => found !== undefined)),
    peek: method((call) => after(fresh(call), (found) => found?.value)),
    invalidate: method(({ context, key }) => admit(context, () => remove(context, key))),
    refresh: method((call) => after(refresh(call), bareValue)),
    bypass(this: unknown, ...args: unknown[]): unknown {
      const run = (): unknown => fn.apply(thisFor(this), args)
      return access(() => after(bypass({ run }), bareValue))
    },
    clear: () => access((context) => admit(context, () => purgeTag(context, identity.tag))),
    stats: () => ({ ...counts, hitRate: hitRate(counts.hits, counts.misses) }),
  })
}

/** Gives `wrapper` the `name` and `length` of the function that it stands for. */
export function namedAs({ name, length }: AnyFunction, wrapper: AnyFunction): AnyFunction {
  return Object.defineProperties(wrapper, { name: { value: name }, length: { value: length } })
}

function bareValue({ value }: Detailed<unknown>): unknown {
  return value
}

function fresh(call: Call): Awaitable<CachedRead | undefined> {
  call.context.calls.check()
  const finding = after(isSwitchedOff(call), (off) => (off ? undefined : readCached(call)))
  return after(finding, (found) => (found && found.freshFor > 0 ? found : undefined))
}
