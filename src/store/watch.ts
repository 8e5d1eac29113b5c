import { checkOptions } from '../basics/arguments.js'
import type { Context } from './context.js'
import { Listeners } from './events.js'
import { type Filter, SELECTION_RULES, toQuery } from './filter.js'
import { usersTags } from './reads.js'

export type WatchFilter = Omit<Filter, 'reverse' | 'limit'>

/** `expire` is reported when an expired entry is deleted, which can be long after it expired. */
export interface KeyChange {
  readonly type: 'set' | 'delete' | 'expire' | 'evict'
  readonly key: string
  readonly collection: string
  readonly tags: string[]
  /** Whether the change was made through this opened store, rather than by another process or tab. */
  readonly local: boolean
}

/** Anything may have changed: the store was replaced, or this watcher fell too far behind. */
export interface StoreReset {
  readonly type: 'reset'
  readonly key?: undefined
  readonly collection: string
  readonly local: boolean
}

export type WatchEvent = KeyChange | StoreReset

export function watch(
  context: Context,
  filter: WatchFilter | undefined,
  listener: (event: WatchEvent) => void,
): () => void {
  const { session, collection, keys } = context
  context.calls.check()
  checkOptions(filter, SELECTION_RULES, 'watch')
  session.require('watch', 'watch')
  const { prefix, tag, match } = toQuery(context, filter, 'watch')
  const listeners = new Listeners<WatchEvent>()
  const unlisten = listeners.add(listener)
  // Later, so that the listener is free to use the store.
  const deliver = (event: WatchEvent): void =>
    queueMicrotask(() => listeners.call(event, session.errors.report))

  const stop = session.watch((change, local) => {
    if (change.type === 'reset') deliver({ type: 'reset', collection, local })
    if (change.type === 'reset' || change.type === 'invalidate') return
    if (change.collection !== collection || !change.key.startsWith(prefix)) return
    if (match?.(change.key) === false || (tag !== undefined && !change.tags.includes(tag))) return
    const key = keys.decode(change.key, filter?.version) as string
    deliver({ type: change.type, key, collection, tags: usersTags(change.tags), local })
  }, true)
  return () => {
    unlisten()
    stop()
  }
}
