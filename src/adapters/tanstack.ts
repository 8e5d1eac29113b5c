/** `isocache/tanstack`: a store as the storage of TanStack Query's persisters. */

import type { Store } from '../api/store.js'
import { aDuration, checkOptions } from '../basics/arguments.js'
import { after, ignore } from '../basics/awaitable.js'
import type { Duration } from '../basics/time.js'
import { contextOf } from '../store/context.js'
import { someTags } from '../store/writes.js'

/** The options for each entry that {@link queryStorage} writes. */
export interface QueryStorageOptions {
  /** How long an entry lives after its last write. Default: the store's `ttl`. */
  ttl?: Duration | undefined
  /** Names by which `store.evict` can remove the entries. */
  tags?: readonly string[] | undefined
}

/** Matches TanStack Query's `AsyncStorage`. `T` is what the persister's `serialize` returns. */
export interface QueryStorage<T = string> {
  getItem(key: string): Promise<T | undefined>
  setItem(key: string, value: T): Promise<void>
  removeItem(key: string): Promise<void>
  entries(): Promise<Array<[key: string, value: T]>>
}

/**
 * The `storage` for `createAsyncStoragePersister` and `experimental_createQueryPersister`. It takes
 * a promise of a store too, so that an app can set up its client without waiting.
 *
 * @example
 * const persister = createAsyncStoragePersister({ storage: queryStorage(open('queries')) })
 */
export function queryStorage<T = string>(
  store: Store | Promise<Store>,
  options?: QueryStorageOptions,
): QueryStorage<NoInfer<T>> {
  checkOptions(options, { ttl: aDuration, tags: someTags }, 'queryStorage')
  const opened = Promise.resolve(
    after(store, (cache) => ({ cache, report: contextOf(cache).session.errors.report })),
  )
  // A failure to open rejects each call instead.
  opened.catch(ignore)

  /**
   * The whole-client persister needs the error for its `retry`, and then drops it. The per-query
   * persister does not catch it, so there a rejection would end a Node process.
   */
  async function write(
    oneQuery: boolean,
    change: (cache: Store) => Promise<unknown>,
  ): Promise<void> {
    const writing = opened.then(({ cache, report }) =>
      change(cache).catch((error) => {
        report(error)
        throw error
      }),
    )
    await (oneQuery ? writing.catch(ignore) : writing)
  }

  return {
    async getItem(key) {
      const { cache, report } = await opened
      // A failed read is a miss. If it threw, the per-query persister would fail the query.
      return cache.get<T>(key).catch((error) => void report(error))
    },

    setItem: (key, value) => write(isOneQuery(key, value), (it) => it.set(key, value, options)),
    removeItem: (key) => write(isOneQuery(key), (it) => it.delete(key)),

    entries: async () => (await opened).cache.entries<T>(),
  }
}

/** Recognizes the per-query persister by its default prefix, its default hash or its record. */
function isOneQuery(key: string, value?: unknown): boolean {
  if (key.startsWith('tanstack-query-') || (key.includes('-[') && key.endsWith(']'))) return true
  return typeof value === 'string' ? value.startsWith('{"state":') : 'queryHash' in Object(value)
}
