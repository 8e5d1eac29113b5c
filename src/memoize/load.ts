/** Runs a memoized function and stores its result, unless an invalidation comes first. */
import { type Awaitable, after, isThenable, rescue } from '../basics/awaitable.js'
import { CacheError, hasCode } from '../basics/errors.js'
import { admit } from '../store/context.js'
import type { Flight } from '../store/flights.js'
import { validated } from '../store/reads.js'
import { commit, deadline, expiryOf, put, someTags } from '../store/writes.js'
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'
import type { Encoded } from '../values/formats.js'
import type { Notes, Request } from './request.js'

export interface Loaded {
  readonly value: unknown
  /** Gives a caller who shared the load a value of its own. */
  readonly copy: () => Awaitable<unknown>
}

export function startFlight({ context, policy, address }: Request): Flight<Loaded> {
  const { session } = context
  const { tags = [], ownTags } = policy
  if (!session.gate.isShut) session.guardFlights()
  const flight = session.flights.start<Loaded>(address)
  if (typeof tags !== 'function') flight.tags = [...tags, ...ownTags]
  return flight
}

/** With `deferred`, even a synchronous function runs only after the caller has been answered. */
export function fly(request: Request, flight: Flight<Loaded>, deferred = false): Awaitable<Loaded> {
  const end = (): void => request.context.session.flights.end(flight)
  let result: Awaitable<Loaded> | undefined
  try {
    result = deferred ? Promise.resolve().then(() => load(request, flight)) : load(request, flight)
  } finally {
    if (!(result instanceof Promise)) end()
  }
  if (result instanceof Promise) flight.result = result.finally(end)
  return flight.result ?? result
}

function load(request: Request, flight: Flight): Awaitable<Loaded> {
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
  return after(promised ? Promise.resolve(returned) : returned, (result) => {
    const notes: Notes = { version: policy.resultVersion }
    if (promised && context.mode === 'sync') notes.promised = true
    if (policy.earlyRefresh) notes.cost = context.now() - startedAt
    return after(present(request, result), ({ value, fits }) => {
      const unstored = { value, copy: () => value }
      if (!fits || (policy.shouldCache && !policy.shouldCache(result, ...request.args))) {
        return unstored
      }
      const encoded = encodeResult(request, result)
      if (!encoded) return unstored
      const copy = (): Awaitable<unknown> =>
        after(present(request, decodeCopy(request, encoded)), (again) => again.value)
      return after(save(request, flight, result, encoded, notes), () => ({ value, copy }))
    })
  })
}

/** A new result goes through the schema as a stored one does, so that both have the same form. */
function present(request: Request, result: unknown): Awaitable<{ value: unknown; fits: boolean }> {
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

function decodeCopy({ context, key }: Request, { format, value }: Encoded): unknown {
  const own = typeof value === 'string' ? value : value.slice()
  return decode({ format, value: own }, key, context.options.codec)
}

function save(
  { context, policy, key, address, args }: Request,
  flight: Flight,
  result: unknown,
  encoded: Encoded,
  notes: Notes,
): Awaitable<unknown> {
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
  return rescue<unknown>(() => {
    const operations = [put(context, address.key, encoded, details, now)]
    const guard = (): boolean => !flight.isOvertaken
    const storing = admit(context, () => commit(context, { operations, guard, now }))
    return after(storing, (stored) => stored && context.emit('set', key))
  }, context.session.errors.report)
}
