/** Runs a memoized function and stores its result, unless an invalidation comes first. */
import { type Awaitable, after, isThenable, rescue } from '../basics/awaitable.js'
import { CacheError, hasCode } from '../basics/errors.js'
import { admit } from '../store/context.js'
import type { Flight } from '../store/in-flight-loads.js'
import { validated } from '../store/reads.js'
import { commit, deadline, expiryOf, put, someTags } from '../store/writes.js'
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'
import type { Encoded } from '../values/formats.js'
import { isSwitchedOff } from './read-cached.js'
import type { Notes, Request } from './request.js'

export interface Loaded {
  readonly value: unknown
  /** The stored form, from which a caller who shared the load gets a value of its own. */
  readonly encoded?: Encoded
}

export function compute(request: Request, flight: Flight): Awaitable<Loaded> {
  const { context, policy } = request
  const startedAt = context.now()
  const returned = request.run()
  const promised = isThenable(returned)
  if (promised && policy.syncOnly) {
    throw new CacheError(
      'UNSERIALIZABLE',
      'The function returned a promise, which sync.memoize cannot store. Use store.memoize.',
    )
  }
  policy.gavePromise ||= promised
  return after(promised ? Promise.resolve(returned) : returned, (result) => {
    const notes: Notes = { version: policy.resultVersion }
    if (promised && context.mode === 'sync') notes.promised = true
    if (policy.earlyRefresh) notes.cost = context.now() - startedAt
    return after(applySchema(request, result), ({ value, fits }) => {
      const wanted = fits && (!policy.shouldCache || policy.shouldCache(result, ...request.args))
      const encoded = wanted ? encodeResult(request, result) : undefined
      if (!encoded) return { value }
      return after(save(request, flight, result, encoded, notes), () => ({ value, encoded }))
    })
  })
}

/** What a caller who shared a load gets: a copy, through its own schema. */
export function ownCopy(request: Request, { value, encoded }: Loaded): Awaitable<unknown> {
  if (!encoded) return value
  const own =
    typeof encoded.value === 'string' ? encoded : { ...encoded, value: encoded.value.slice() }
  const copy = decode(own, request.key, request.context.options.codec)
  return after(applySchema(request, copy), (checked) => checked.value)
}

/** A new result goes through the schema as a stored one does, so that both have the same form. */
function applySchema(
  request: Request,
  result: unknown,
): Awaitable<{ value: unknown; fits: boolean }> {
  const { context, policy, key } = request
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

function encodeResult({ context }: Request, result: unknown): Encoded | undefined {
  try {
    return encode(result, context.options.codec)
  } catch (error) {
    if (hasCode(error, 'UNSERIALIZABLE')) throw error
    context.session.errors.report(error)
    return undefined
  }
}

function save(
  request: Request,
  flight: Flight,
  result: unknown,
  encoded: Encoded,
  notes: Notes,
): Awaitable<unknown> {
  const { context, policy, key, address, args } = request
  const now = context.now()
  const ttl = typeof policy.ttl === 'function' ? policy.ttl(result, ...args) : policy.ttl
  const freshUntil = expiryOf(context, { ttl, expiresAt: policy.expiresAt }, now)
  const grace = Math.max(policy.whileRevalidating, policy.ifError)
  if (freshUntil !== null && grace > 0) notes.freshUntil = Math.max(freshUntil, 0)
  const given = typeof policy.tags === 'function' ? policy.tags(result, ...args) : policy.tags
  someTags(given ?? [], 'The result of tags')
  flight.tags = [...new Set([...(given ?? []), ...policy.ownTags])]
  if (flight.isOvertaken || context.session.readOnly) return undefined

  const meta = JSON.stringify(notes)
  const details = {
    expiresAt: freshUntil === null ? null : deadline(freshUntil, grace),
    storedAt: now,
    tags: flight.tags,
    meta: meta === '{}' ? null : meta,
  }
  const store = (): Awaitable<unknown> => {
    const operations = [put(context, address.key, encoded, details, now)]
    const guard = (): boolean => !flight.isOvertaken
    const storing = admit(context, () => commit(context, { operations, guard, now }))
    return after(storing, (stored) => stored && context.emit('set', key))
  }
  return after(isSwitchedOff(request), (off) => off || rescue(store, context.session.errors.report))
}
