import { isLive, type StoredEntry } from '../backends/backend.js'
import { readHead, readMany } from '../backends/fallbacks.js'
import { isReserved } from '../backends/reserved-names.js'
import { anInteger, anything, checkOptions, type Rules } from '../basics/arguments.js'
import { type Awaitable, after, all, ignore } from '../basics/awaitable.js'
import { CacheError, invalid } from '../basics/errors.js'
import { decode } from '../values/decode.js'
import { applySchema, aSchema, type Schema } from '../values/schema.js'
import type { Context } from './context.js'

export interface KeyOptions {
  /** Overrides the store's `version`. */
  version?: number | undefined
}

export interface ReadOptions<S = Schema> extends KeyOptions {
  /** Overrides the store's `schemas` and `schema`. */
  schema?: S | undefined
}

export interface GetOptions<D = unknown, S = Schema> extends ReadOptions<S> {
  /** The result when there is no live entry. */
  default?: D
}

/** A value and its metadata. Times are epoch milliseconds. */
export interface Entry<V = unknown> {
  value: V
  /** `null` if the entry never expires. */
  expiresAt: number | null
  storedAt: number
  tags: string[]
  /** Bytes of the stored key and value. */
  size: number
}

export const KEY_RULES: Rules = { version: anInteger }
const READ_RULES: Rules = { ...KEY_RULES, schema: aSchema }
export const GET_RULES: Rules = { ...READ_RULES, default: anything }

export function get(context: Context, key: string, options?: GetOptions): Awaitable<unknown> {
  checkOptions(options, GET_RULES, 'get')
  return after(lookUp(context, key, options), (entry) =>
    entry ? readValue(context, key, entry, options?.schema) : options?.default,
  )
}

export function entry(
  context: Context,
  key: string,
  options?: ReadOptions,
): Awaitable<Entry | undefined> {
  checkOptions(options, READ_RULES, 'entry')
  return after(lookUp(context, key, options), (found) => {
    if (!found) return undefined
    const { expiresAt, storedAt, tags, size } = found
    return after(readValue(context, key, found, options?.schema), (value) => {
      return { value, expiresAt, storedAt, tags: usersTags(tags), size }
    })
  })
}

export function has(context: Context, key: string, options?: KeyOptions): Awaitable<boolean> {
  checkOptions(options, KEY_RULES, 'has')
  const stored = context.keys.encode(key, options?.version)
  return after(
    readHead(context.backend, context.collection, stored),
    (head) => head !== undefined && isLive(head, context.now()),
  )
}

export function getMany(
  context: Context,
  keys: Iterable<string>,
  options?: ReadOptions,
): Awaitable<Map<string, unknown>> {
  checkOptions(options, READ_RULES, 'getMany')
  const wanted = distinctKeys(keys)
  const stored = wanted.map((key) => context.keys.encode(key, options?.version))
  return after(readMany(context.backend, context.collection, stored), (entries) => {
    const pairs = wanted.flatMap((key, index) => {
      const found = tally(context, key, stored[index] as string, liveOnly(context, entries[index]))
      return found ? [pairOf(context, key, found, options?.schema)] : []
    })
    return after(all(pairs), (found) => new Map(found))
  })
}

export function distinctKeys(keys: Iterable<string>): string[] {
  if (typeof keys === 'string' || typeof keys?.[Symbol.iterator] !== 'function') {
    throw invalid('keys', 'an array of strings', keys)
  }
  return [...new Set(keys)]
}

export function lookUp(
  context: Context,
  key: string,
  options: KeyOptions | undefined,
): Awaitable<StoredEntry | undefined> {
  const stored = context.keys.encode(key, options?.version)
  return after(context.backend.get(context.collection, stored), (found) =>
    tally(context, key, stored, liveOnly(context, found)),
  )
}

/** The live entry under a stored key, without counting a hit or a miss. */
export function peek(context: Context, stored: string): Awaitable<StoredEntry | undefined> {
  const read = () => context.backend.get(context.collection, stored)
  // Memoize reads outside the call tracker, and must still see the writes made before it.
  const reading =
    context.mode === 'async' && !context.buffered ? context.calls.inOrder(read) : read()
  return after(reading, (found) => liveOnly(context, found))
}

function liveOnly(context: Context, found: StoredEntry | undefined): StoredEntry | undefined {
  return found && (found.expiresAt === null || isLive(found, context.now())) ? found : undefined
}

/** Counts a read, for statistics, listeners and eviction. */
export function tally<T>(context: Context, key: string, stored: string, found: T): T {
  const policy = context.limits?.eviction
  if (found && (policy === 'lru' || policy === 'lfu')) {
    context.session.backend.used?.(context.collection, stored)
  }
  context.emit(found ? 'hit' : 'miss', key)
  return found
}

/** Decodes an entry and applies the most specific schema. */
export function readValue(
  context: Context,
  key: string,
  found: StoredEntry,
  given: Schema | undefined,
): Awaitable<unknown> {
  const value = decode(found, key, context.options.codec)
  const schema = given ?? schemaFor(context, key)
  return schema ? validated(context, schema, value, key) : value
}

export function schemaFor(
  { options: { schemas, schema } }: Context,
  key: string,
): Schema | undefined {
  return schemas && Object.hasOwn(schemas, key) ? schemas[key] : schema
}

export function pairOf(
  context: Context,
  key: string,
  found: StoredEntry,
  schema?: Schema,
): Awaitable<[string, unknown]> {
  return after(readValue(context, key, found, schema), (value): [string, unknown] => [key, value])
}

export function validated(
  context: Context,
  schema: Schema,
  value: unknown,
  key: string,
): Awaitable<unknown> {
  const result = applySchema(schema, value, key)
  if (context.mode === 'async' || !(result instanceof Promise)) return result
  result.catch(ignore)
  throw new CacheError('INVALID_ARGUMENT', 'store.sync cannot wait for an asynchronous schema.')
}

export function usersTags(tags: readonly string[]): string[] {
  return tags.filter((tag) => !isReserved(tag))
}
