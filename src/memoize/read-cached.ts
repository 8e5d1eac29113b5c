/** Finds the stored result for a call, and says what it is still good for. */
import type { StoredEntry } from '../backends/backend.js'
import { type Awaitable, after, rescue } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import { peek, validated } from '../store/reads.js'
import { decode } from '../values/decode.js'
import type { Call, Meta } from './call.js'

export interface CachedRead {
  readonly value: unknown
  readonly age: number
  /** Milliseconds until the result stops being fresh; 0 or less once it has. */
  readonly freshFor: number
  readonly entry: StoredEntry
  readonly meta: Meta
}

const NO_META: Meta = {}

/** Never throws. If the store fails, the error is reported and nothing is found. */
export function readCached(call: Call): Awaitable<CachedRead | undefined> {
  const { context, address } = call
  return rescue(
    () => {
      context.calls.check()
      return after(peek(context, address.key), (entry) => entry && assess(call, entry))
    },
    (error) => {
      if (!hasCode(error, 'VALIDATION')) context.session.errors.report(error)
      return undefined
    },
  )
}

export function readFresh(call: Call): Awaitable<CachedRead | undefined> {
  const finding = after(isSwitchedOff(call), (off) => (off ? undefined : readCached(call)))
  return after(finding, (found) => (found && found.freshFor > 0 ? found : undefined))
}

function assess(call: Call, entry: StoredEntry): Awaitable<CachedRead | undefined> {
  const { context, policy, key } = call
  const meta: Meta = entry.meta === null ? NO_META : JSON.parse(entry.meta)
  if (meta.version !== policy.resultVersion) return undefined
  const stored = decode(entry, key, context.options.codec)
  return after(policy.schema ? validated(context, policy.schema, stored, key) : stored, (value) => {
    const now = context.now()
    const freshFor = (meta.freshUntil ?? entry.expiresAt ?? Infinity) - now
    return { value, age: Math.max(0, now - entry.storedAt), freshFor, entry, meta }
  })
}

/** Whether `conditionalKey` has caching switched off. */
export function isSwitchedOff({ context, policy }: Call): Awaitable<boolean> {
  const key = policy.conditionalKey
  if (key === undefined || context.calls.isShut) return false
  return rescue(
    () =>
      after(
        peek(context, context.keys.encode(key)),
        (entry) => entry !== undefined && decode(entry, key, context.options.codec) === false,
      ),
    (error) => {
      context.session.errors.report(error)
      return true
    },
  )
}
