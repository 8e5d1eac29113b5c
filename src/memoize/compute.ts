/** Runs a memoized function and stores its result, unless an invalidation comes first. */
import { type Awaitable, after, isThenable, rescue } from '../basics/awaitable.js'
import { CacheError, hasCode } from '../basics/errors.js'
import type { Duration } from '../basics/time.js'
import { withTimeout } from '../basics/timeout.js'
import { admit } from '../store/context.js'
import { validated } from '../store/reads.js'
import { commitLoad, deadline, expiryOf, put, someTags } from '../store/writes.js'
import { decode } from '../values/decode.js'
import { type EncodedValue, encodeUserValue } from '../values/encode.js'
import { withJsonFallback } from '../values/json-fallback.js'
import { awaitOption, type Call, type Meta } from './call.js'
import { isSwitchedOff } from './read-cached.js'
import { type Loaded, type Run, timedOut } from './run.js'

/** A result, and how to store it if it is to be stored. */
interface Prepared extends Loaded {
  readonly encoded?: EncodedValue
  readonly entry?: { ttl: Duration | undefined; tags: readonly string[]; meta: Meta }
}

export function compute(run: Run): Awaitable<Loaded> {
  const { call } = run
  let preparing = after(invoke(run), ({ result, meta }) => prepare(call, result, meta))
  // The timeout covers the user's code. The store has a timeout of its own.
  if (preparing instanceof Promise && call.policy.runTimeout < Infinity) {
    preparing = withTimeout(preparing, call.policy.runTimeout, () => {
      const error = timedOut(call)
      run.abort(error)
      throw error
    })
  }
  return after(preparing, (prepared) =>
    after(save(run, prepared), () => {
      if (!prepared.encoded?.losesClass) return prepared
      // A miss returns what a hit will.
      return after(ownCopy(call, prepared), (value) => ({ ...prepared, value }))
    }),
  )
}

/** What a caller who joined a run gets: a copy, through its own schema. */
export function ownCopy(call: Call, { value, encoded }: Loaded): Awaitable<unknown> {
  if (!encoded) return value
  const own =
    typeof encoded.value === 'string' ? encoded : { ...encoded, value: encoded.value.slice() }
  const copy = decode(own, call.key, call.context.options.codec)
  return after(applySchema(call, copy), (checked) => checked.value)
}

function invoke(run: Run): Awaitable<{ result: unknown; meta: Meta }> {
  const { context, policy } = run.call
  const startedAt = context.now()
  const returned = run.invoke()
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
    if (promised && policy.keepsSync) meta.promised = true
    if (policy.earlyRefresh) meta.cost = context.now() - startedAt
    return { result, meta }
  })
}

/** Applies the options that depend on the result. */
function prepare(call: Call, result: unknown, meta: Meta): Awaitable<Prepared> {
  const { context, policy, args } = call
  const canWait = context.mode === 'async' || meta.promised === true
  const option = <T>(name: 'shouldCache' | 'ttl' | 'tags'): Awaitable<T> => {
    const given = policy[name]
    const value = typeof given === 'function' ? given(result, ...args) : given
    return awaitOption(name, value as T, canWait)
  }
  const storable = policy.onUnserializable === 'json' ? asStorable(call, result) : result
  return after(applySchema(call, storable), ({ value, valid }) =>
    after(valid && (!policy.shouldCache || option('shouldCache')), (wanted) =>
      after(wanted ? encodeResult(call, storable, canWait) : undefined, (encoded) => {
        if (!encoded) return { value }
        return after(option<Duration | undefined>('ttl'), (ttl) =>
          after(option<string[] | undefined>('tags'), (tags): Prepared => {
            someTags(tags ?? [], 'The result of tags')
            return { value, encoded, entry: { ttl, tags: tags ?? [], meta } }
          }),
        )
      }),
    ),
  )
}

/** A new result goes through the schema as a stored one does, so that both have the same form. */
function applySchema(call: Call, result: unknown): Awaitable<{ value: unknown; valid: boolean }> {
  const { context, policy, key } = call
  const { schema } = policy
  if (!schema) return { value: result, valid: true }
  return rescue<{ value: unknown; valid: boolean }>(
    () => after(validated(context, schema, result, key), (value) => ({ value, valid: true })),
    (error) => {
      context.session.errors.report(error)
      return { value: result, valid: false }
    },
  )
}

/** The result itself if it can be stored, which with a serializer only trying can tell. */
function asStorable({ context: { options } }: Call, result: unknown): unknown {
  try {
    encodeUserValue(result, options.codec, true)
  } catch (error) {
    if (hasCode(error, 'UNSERIALIZABLE')) return withJsonFallback(result, options.codec)
  }
  return result
}

function encodeResult(
  { context, policy }: Call,
  result: unknown,
  canWait: boolean,
): Awaitable<EncodedValue | undefined> {
  return rescue<EncodedValue | undefined>(
    () => encodeUserValue(result, context.options.codec, canWait),
    (error) => {
      if (hasCode(error, 'UNSERIALIZABLE') && policy.onUnserializable !== 'skip') {
        const cure = " To get the result anyway, set onUnserializable to 'json' or 'skip'."
        throw new CacheError('UNSERIALIZABLE', error.message + cure, { cause: error.cause })
      }
      context.session.errors.report(error)
      return undefined
    },
  )
}

function save({ call, load }: Run, { encoded, entry }: Prepared): Awaitable<unknown> {
  if (!encoded || !entry) return undefined
  const { context, policy, key, address } = call
  const { ttl, meta } = entry
  const now = context.now()
  const freshUntil = expiryOf(context, { ttl, expiresAt: policy.expiresAt }, now)
  const grace = Math.max(policy.whileRevalidating, policy.ifError)
  if (freshUntil !== null && grace > 0) meta.freshUntil = Math.max(freshUntil, 0)
  load.tags = [...new Set([...entry.tags, ...call.reservedTags])]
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
