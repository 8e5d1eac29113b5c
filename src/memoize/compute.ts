/** Runs a memoized function and stores its result, unless an invalidation comes first. */
import { type Awaitable, after, isThenable, rescue } from '../basics/awaitable.js'
import { CacheError, hasCode } from '../basics/errors.js'
import { admit } from '../store/context.js'
import type { Load } from '../store/in-flight-loads.js'
import { validated } from '../store/reads.js'
import { commitLoad, deadline, expiryOf, put, someTags } from '../store/writes.js'
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'
import type { Encoded } from '../values/formats.js'
import type { Call, Meta } from './call.js'
import { isSwitchedOff } from './read-cached.js'

export interface Loaded {
  readonly value: unknown
  /** The stored form, from which a caller who shared the load gets a value of its own. */
  readonly encoded?: Encoded
}

export function compute(call: Call, load: Load): Awaitable<Loaded> {
  const { context, policy } = call
  const startedAt = context.now()
  const returned = call.run()
  const promised = isThenable(returned)
  if (promised && policy.syncOnly) {
    throw new CacheError(
      'UNSERIALIZABLE',
      'The function returned a promise, which sync.memoize cannot store. Use store.memoize.',
    )
  }
  policy.returnedPromise ||= promised
  return after(promised ? Promise.resolve(returned) : returned, (result) => {
    const meta: Meta = { version: policy.resultVersion }
    if (promised && context.mode === 'sync') meta.promised = true
    if (policy.earlyRefresh) meta.cost = context.now() - startedAt
    return after(applySchema(call, result), ({ value, fits }) => {
      const wanted = fits && (!policy.shouldCache || policy.shouldCache(result, ...call.args))
      const encoded = wanted ? encodeResult(call, result) : undefined
      if (!encoded) return { value }
      return after(save(call, load, result, encoded, meta), () => ({ value, encoded }))
    })
  })
}

/** What a caller who shared a load gets: a copy, through its own schema. */
export function ownCopy(call: Call, { value, encoded }: Loaded): Awaitable<unknown> {
  if (!encoded) return value
  const own =
    typeof encoded.value === 'string' ? encoded : { ...encoded, value: encoded.value.slice() }
  const copy = decode(own, call.key, call.context.options.codec)
  return after(applySchema(call, copy), (checked) => checked.value)
}

/** A new result goes through the schema as a stored one does, so that both have the same form. */
function applySchema(call: Call, result: unknown): Awaitable<{ value: unknown; fits: boolean }> {
  const { context, policy, key } = call
  const { schema } = policy
  if (!schema) return { value: result, fits: true }
  return rescue<{ value: unknown; fits: boolean }>(
    () => after(validated(context, schema, result, key), (value) => ({ value, fits: true })),
    (error) => {
      context.session.errors.report(error)
      return { value: result, fits: false }
    },
  )
}

function encodeResult({ context }: Call, result: unknown): Encoded | undefined {
  try {
    return encode(result, context.options.codec)
  } catch (error) {
    if (hasCode(error, 'UNSERIALIZABLE')) throw error
    context.session.errors.report(error)
    return undefined
  }
}

function save(
  call: Call,
  load: Load,
  result: unknown,
  encoded: Encoded,
  meta: Meta,
): Awaitable<unknown> {
  const { context, policy, key, address, args } = call
  const now = context.now()
  const ttl = typeof policy.ttl === 'function' ? policy.ttl(result, ...args) : policy.ttl
  const freshUntil = expiryOf(context, { ttl, expiresAt: policy.expiresAt }, now)
  const grace = Math.max(policy.whileRevalidating, policy.ifError)
  if (freshUntil !== null && grace > 0) meta.freshUntil = Math.max(freshUntil, 0)
  const given = typeof policy.tags === 'function' ? policy.tags(result, ...args) : policy.tags
  someTags(given ?? [], 'The result of tags')
  load.tags = [...new Set([...(given ?? []), ...policy.ownTags])]
  if (load.isInvalidated || context.session.readOnly) return undefined

  const json = JSON.stringify(meta)
  const details = {
    expiresAt: freshUntil === null ? null : deadline(freshUntil, grace),
    storedAt: now,
    tags: load.tags,
    meta: json === '{}' ? null : json,
  }
  const store = (): Awaitable<unknown> => {
    const operations = [put(context, address.key, encoded, details, now)]
    const storing = admit(context, () => commitLoad(context, load, operations, now))
    return after(storing, (stored) => stored && context.emit('set', key))
  }
  return after(isSwitchedOff(call), (off) => off || rescue(store, context.session.errors.report))
}
