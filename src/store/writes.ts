import {
  type Batch,
  type Change,
  NO_TAGS,
  type Operation,
  type StoredEntry,
} from '../backends/backend.js'
import { can, need } from '../backends/capabilities.js'
import { isReserved, RESERVED_PREFIX } from '../backends/reserved-names.js'
import { valueToWrite } from '../backends/value-bytes.js'
import {
  aBoolean,
  aDuration,
  checkOptions,
  type Rule,
  type Rules,
  rule,
  strings,
} from '../basics/arguments.js'
import { type Awaitable, after, all, ignore, isThenable } from '../basics/awaitable.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import {
  MAX_BATCH_BYTES,
  MAX_KEY_BYTES,
  MAX_TAGS,
  MAX_TAGS_LENGTH,
  MAX_VALUE_BYTES,
  tooLarge,
} from '../basics/limits.js'
import { byteLength } from '../basics/text.js'
import { type Duration, toMilliseconds } from '../basics/time.js'
import { encodeUserValue } from '../values/encode.js'
import type { Encoded } from '../values/formats.js'
import { tagOf } from '../values/shapes.js'
import { type Context, needWritable } from './context.js'
import { invalidateLoads, type Load } from './in-flight-loads.js'
import { noteWrites, repeatInOrder } from './overtaking-writes.js'
import { KEY_RULES, type KeyOptions } from './reads.js'

export interface ExpiryOptions extends KeyOptions {
  /** How long the entry lives. `null` or `Infinity` means no expiry. Default: the store's `ttl`. */
  ttl?: Duration | undefined
  /** When it expires, instead of `ttl`. */
  expiresAt?: Date | number | null | undefined
}

export interface SetOptions extends ExpiryOptions {
  /** Names by which `evict` can remove the entry. */
  tags?: readonly string[] | undefined
}

export interface SetManyOptions extends SetOptions {
  /** `false` writes the entries one by one, for backends that cannot commit them together. */
  atomic?: boolean | undefined
}

export type Pairs<V = unknown> = Iterable<readonly [string, V]> | Readonly<Record<string, V>>

export const someTags: Rule = (tags, name) => {
  strings(tags, name)
  const list = tags as string[]
  const length = list.reduce((sum, tag) => sum + tag.length, 0)
  if (list.length > MAX_TAGS || length > MAX_TAGS_LENGTH) {
    throw new CacheError(
      'TOO_LARGE',
      `There are ${list.length} tags of ${length} characters in all, and the limits are ${MAX_TAGS} and ${MAX_TAGS_LENGTH}.`,
    )
  }
  for (const tag of list) {
    if (isReserved(tag)) throw invalid('A tag', `free of the prefix '${RESERVED_PREFIX}'`, tag)
    if (tag.length > MAX_KEY_BYTES) throw tooLarge('A tag', tag.length, MAX_KEY_BYTES)
  }
}

export const EXPIRY_RULES: Rules = {
  ...KEY_RULES,
  ttl: aDuration,
  expiresAt: rule('a Date or epoch milliseconds', (time) => {
    const epoch = tagOf(time) === 'Date' ? Number(time) : time
    return epoch === null || (typeof epoch === 'number' && !Number.isNaN(epoch))
  }),
}
export const SET_RULES: Rules = { ...EXPIRY_RULES, tags: someTags }
const SET_MANY_RULES: Rules = { ...SET_RULES, atomic: aBoolean }

/** The last instant that a `Date` can hold. Anything later counts as never. */
const END_OF_TIME = 8.64e15

let lastStamp = Math.floor(Math.random() * 2 ** 46)

/** Stands in for a value that was encoded before its write could start. */
export class EncodedCopy {
  constructor(readonly encoded: Awaitable<Encoded>) {}
}

export function set(
  context: Context,
  key: string,
  value: unknown,
  options?: SetOptions,
): Awaitable<void> {
  checkOptions(options, SET_RULES, 'set')
  const now = context.now()
  return context.calls.holdUntil(prepareSet(context, key, value, options, now), (operation) =>
    after(commit(context, { operations: [operation], now }), () => context.emit('set', key)),
  )
}

export function setMany(context: Context, pairs: Pairs, options?: SetManyOptions): Awaitable<void> {
  checkOptions(options, SET_MANY_RULES, 'setMany')
  const now = context.now()
  const list = listPairs(pairs)
  const prepared = list.map(([key, value]) => prepareSet(context, key, value, options, now))
  const together = options?.atomic !== false && list.length > 1
  if (together) need(context.backend, 'groups', 'setMany without { atomic: false }')
  return context.calls.holdUntil(all(prepared), (operations) => {
    const batches = together ? [operations] : operations.map((operation) => [operation])
    return after(all(batches.map((batch) => commit(context, { operations: batch, now }))), () => {
      for (const [key] of list) context.emit('set', key)
    })
  })
}

export function listPairs<V>(pairs: Pairs<V>): Array<readonly [string, V]> {
  const wanted = 'an object, a Map, or an array of [key, value] pairs'
  if (typeof pairs !== 'object' || pairs === null || isThenable(pairs)) {
    throw invalid('The entries', wanted, pairs)
  }
  const list = Symbol.iterator in pairs ? [...pairs] : Object.entries(pairs)
  for (const pair of list) {
    if (!Array.isArray(pair) || pair.length !== 2) throw invalid('The entries', wanted, pair)
  }
  return list
}

/** Checks and encodes one write, without storing it. Only a `Blob` makes it return a promise. */
export function prepareSet(
  context: Context,
  key: string,
  value: unknown,
  options: SetOptions | undefined,
  now: number,
): Awaitable<Operation> {
  const stored = context.keys.encode(key, options?.version)
  const expiresAt = expiryOf(context, options, now)
  const tags = options?.tags?.length ? [...new Set(options.tags)] : NO_TAGS
  const details = { expiresAt, storedAt: now, tags, meta: null }
  const operation = after(encodeValue(context, value), (it) =>
    put(context, stored, it, details, now),
  )
  // Nothing waits for it if a later value of the same call is rejected.
  if (operation instanceof Promise) operation.catch(ignore)
  return operation
}

export function encodeValue({ options, mode }: Context, value: unknown): Awaitable<Encoded> {
  if (value instanceof EncodedCopy) return value.encoded
  return encodeUserValue(value, options.codec, mode === 'async')
}

export function expiryOf(
  context: Context,
  options: ExpiryOptions | undefined,
  now: number,
): number | null {
  const { ttl, expiresAt } = options ?? {}
  if (expiresAt === undefined) {
    return deadline(now, ttl === undefined ? context.ttl : toMilliseconds(ttl, 'ttl'))
  }
  if (ttl !== undefined)
    throw new CacheError('INVALID_ARGUMENT', 'Pass ttl or expiresAt, not both.')
  return expiresAt === null ? null : deadline(Math.floor(Number(expiresAt)), 0)
}

export function deadline(from: number, milliseconds: number): number | null {
  const end = from + milliseconds
  return end > END_OF_TIME ? null : milliseconds > 0 ? Math.ceil(end) : end
}

export type Details = Pick<StoredEntry, 'expiresAt' | 'storedAt' | 'tags' | 'meta'>

/** Storing an entry that has already expired deletes the old one instead. */
export function put(
  context: Context,
  stored: string,
  { format, value }: Encoded,
  { expiresAt, storedAt, tags, meta }: Details,
  now: number,
): Operation {
  const { collection, limits } = context
  if (expiresAt !== null && expiresAt <= now) return { type: 'delete', collection, key: stored }
  const entry = { expiresAt, storedAt, stamp: ++lastStamp, size: 0, tags, format, meta, value }
  // SQLite reuses the bytes. Other backends encode the text in their own way, if at all.
  const bytes = byteLength(can(context.backend, 'sync') ? valueToWrite(entry) : value)
  const size = byteLength(stored) + bytes
  if (bytes > MAX_VALUE_BYTES)
    throw tooLarge(`The value of ${show(stored)}`, bytes, MAX_VALUE_BYTES)
  if (limits && size > limits.maxBytes) {
    throw new CacheError(
      'TOO_LARGE',
      `The entry ${show(stored)} takes ${size} bytes, and maxBytes is ${limits.maxBytes}.`,
    )
  }
  entry.size = size
  return { type: 'put', collection, key: stored, entry, limits }
}

/**
 * Every write reaches the backend through this. Returns false if a condition of the batch did not
 * hold.
 */
export function commit(context: Context, batch: Batch): Awaitable<boolean> {
  const { operations } = batch
  if (operations.length > 0) needWritable(context)
  if (operations.length > 1) checkSize(operations)
  if (!context.session.loads.isEmpty) {
    for (const entries of [...operations, ...(batch.invalidations ?? [])]) {
      invalidateLoads(context, entries)
    }
  }
  noteWrites(context, operations)
  return after(context.backend.commit(batch), (committed) => {
    if (context.calls.isHeld && !batch.checks?.length && !batch.guard) {
      repeatInOrder(context, (wasWritten) =>
        context.backend.commit({ ...batch, operations: operations.filter(wasWritten) }),
      )
    }
    for (const { key } of committed?.evicted ?? []) announce(context, 'evict', key)
    if (committed && !context.session.ownChanges.isEmpty) {
      for (const { type, collection, key } of operations) {
        changed(context, { type: type === 'put' ? 'set' : type, collection, key, tags: NO_TAGS })
      }
    }
    return committed !== undefined
  })
}

/**
 * Commits the result of a load, and returns false if the load was invalidated first. Other loads
 * of the same entry are left alone.
 */
export function commitLoad(
  context: Context,
  load: Load,
  operations: readonly Operation[],
  now: number,
): Awaitable<boolean> {
  // The backend checks again once it has reported the changes of other processes.
  const guard = (): boolean => !load.isInvalidated
  return guard() && commit({ ...context, invalidatesLoads: false }, { operations, guard, now })
}

/** Notifies this session's live values of a change that has been stored. */
export function changed({ session, buffered }: Context, change: Change): void {
  if (!buffered) session.ownChanges.call(change, session.errors.report)
}

/** Emits an event for a stored key, which may be another version's or another prefix's. */
export function announce(context: Context, name: 'evict' | 'delete', stored: string): void {
  context.emit(name, context.keys.decode(stored) ?? stored)
}

function checkSize(operations: readonly Operation[]): void {
  let bytes = 0
  for (const operation of operations) bytes += operation.type === 'put' ? operation.entry.size : 0
  if (bytes > MAX_BATCH_BYTES) throw tooLarge('The batch', bytes, MAX_BATCH_BYTES)
}
