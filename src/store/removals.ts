import { isLive, type Query } from '../backends/backend.js'
import { can, need } from '../backends/capabilities.js'
import { purgeRows, readHead } from '../backends/fallbacks.js'
import { isReserved, isResponseKey, responsesCollection } from '../backends/reserved-names.js'
import { aString, checkOptions } from '../basics/arguments.js'
import { type Awaitable, after, all } from '../basics/awaitable.js'
import { CacheError, invalid } from '../basics/errors.js'
import { type Context, needWritable } from './context.js'
import { type Filter, toQuery } from './filter.js'
import { invalidateLoads } from './in-flight-loads.js'
import { noteWrites, repeatInOrder } from './overtaking-writes.js'
import { distinctKeys, KEY_RULES, type KeyOptions } from './reads.js'
import { atomically, inTurn } from './transactions/atomically.js'
import { deletion } from './updates.js'
import { announce, changed, commit } from './writes.js'

const total = (counts: number[]): number => counts.reduce((a, b) => a + b, 0)

export function remove(context: Context, key: string, options?: KeyOptions): Awaitable<boolean> {
  checkOptions(options, KEY_RULES, 'delete')
  return after(removeTogether(context, [key], options), (count) => count > 0)
}

/** Atomic where the backend has transactions, and key by key elsewhere. */
export function removeMany(
  context: Context,
  keys: Iterable<string>,
  options?: KeyOptions,
): Awaitable<number> {
  checkOptions(options, KEY_RULES, 'deleteMany')
  const list = distinctKeys(keys)
  if (can(context.backend, 'transactions')) return removeTogether(context, list, options)
  for (const key of list) context.keys.encode(key, options?.version)
  return after(all(list.map((key) => removeTogether(context, [key], options))), total)
}

function removeTogether(
  context: Context,
  keys: string[],
  options: KeyOptions | undefined,
): Awaitable<number> {
  needWritable(context)
  const stored = keys.map((key) => context.keys.encode(key, options?.version))
  const work = (tx: Context): Awaitable<number> =>
    after(all(stored.map((key) => readHead(tx.backend, tx.collection, key))), (heads) => {
      const now = tx.now()
      const live = keys.filter((_, index) => heads[index] && isLive(heads[index], now))
      // Missing keys are deleted too, which is how other processes' loads learn of it.
      return after(commit(tx, { operations: stored.map((key) => deletion(tx, key)), now }), () => {
        for (const key of live) tx.emit('delete', key)
        return live.length
      })
    })
  // The sync view cannot try again after a conflict in a browser, so it sets no conditions.
  const checked = context.mode === 'async' && can(context.backend, 'atomic')
  return inTurn(context, stored, (own) => (checked ? atomically(own, work, true) : work(own)), true)
}

export function removeWhere(context: Context, filter: Filter): Awaitable<number> {
  if (filter === undefined) throw invalid('The filter of deleteWhere', 'an object', filter)
  const query = toQuery(context, filter, 'deleteWhere')
  // `{ tag: user?.tag }` must not select everything when the tag is `undefined`.
  const parts = (['prefix', 'pattern', 'tag'] as const).filter((part) => part in filter)
  if (parts.length > 0 && parts.every((part) => filter[part] === undefined)) {
    throw invalid(`The ${parts[0]} of deleteWhere`, 'a string', undefined)
  }
  need(context.backend, 'listing', 'deleteWhere')
  return purge(context, query)
}

export function evict(context: Context, tag: string): Awaitable<number> {
  aString(tag, 'The tag')
  return purgeEverywhere(context, tag, 'evict')
}

export function clear(context: Context, filter?: unknown): Awaitable<number> {
  if (filter !== undefined) {
    throw new CacheError('INVALID_ARGUMENT', 'clear takes no filter. Use deleteWhere or evict.')
  }
  return purgeEverywhere(context, undefined, 'clear')
}

export function expire(context: Context): Awaitable<number> {
  needWritable(context)
  const query = everyVersion(context, undefined)
  const match = (key: string): boolean =>
    key.startsWith(query.prefix) && (query.match?.(key) ?? true)
  return context.backend.expire?.({ ...query, match }) ?? 0
}

export function cull(context: Context): Awaitable<number> {
  const { backend, collection, limits } = context
  return after(expire(context), (swept) =>
    after(limits && backend.cull?.(collection, limits, context.now()), (culled) => {
      for (const { key } of culled?.evicted ?? []) announce(context, 'evict', key)
      return swept + (culled ? culled.expired + culled.evicted.length : 0)
    }),
  )
}

function everyVersion(context: Context, tag: string | undefined): Query {
  return { ...context.keys.everything(), collection: context.collection, tag, now: context.now() }
}

/** Applies to every version of the store's keys, and the responses of its `cachedFetch`. */
function purgeEverywhere(
  context: Context,
  tag: string | undefined,
  call: string,
): Awaitable<number> {
  need(context.backend, 'purge', call)
  const query = everyVersion(context, tag)
  const counts = [purge(context, query)]
  if (!isReserved(context.collection)) {
    counts.push(
      purgeResponses(context, { ...query, collection: responsesCollection(query.collection) }),
    )
  }
  return after(all(counts), total)
}

/**
 * Removes the responses that `query` selects, and leaves a user's own entries in their collection.
 * They differ by key, so all are removed if keys cannot be listed, or if `makeKey` hides their
 * shape.
 */
export function purgeResponses(context: Context, query: Query): Awaitable<number> {
  if (!can(context.backend, 'listing') || !context.keys.isReversible) return purge(context, query)
  const match = (key: string): boolean => isResponseKey(key) && (query.match?.(key) ?? true)
  return purge(context, { ...query, match, scope: undefined })
}

export function purge(context: Context, query: Query): Awaitable<number> {
  const { collection, prefix, tag } = query
  needWritable(context)
  invalidateLoads(context, { collection, prefix, tag })
  noteWrites(context, [{ collection }])
  return after(purgeRows(context.backend, query), (keys) => {
    repeatInOrder(context, (wasWritten) => {
      const match = (key: string): boolean =>
        wasWritten({ collection, key }) && (query.match?.(key) ?? true)
      return purgeRows(context.backend, { ...query, match, scope: undefined })
    })
    if (collection === context.collection) for (const key of keys) announce(context, 'delete', key)
    changed(context, { type: 'invalidate', collection, prefix, tag })
    return keys.length
  })
}

export function purgeTag(context: Context, tag: string): Awaitable<number> {
  need(context.backend, 'purge', 'clear')
  return purge(context, everyVersion(context, tag))
}
