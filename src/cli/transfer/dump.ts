/** Reads everything that a store holds, whatever its prefixes and versions. */

import type { StoredEntry } from '../../backends/backend.js'
import { can, unsupported } from '../../backends/capabilities.js'
import { isReserved, LAYOUT_COLLECTION } from '../../backends/reserved-names.js'
import { CacheError } from '../../basics/errors.js'
import type { Context } from '../../store/context.js'
import { belongsTo } from './collections.js'
import type { Item } from './item.js'

export interface Dump {
  readonly collections: readonly string[]
  /** Where the backend can tell without reading them. */
  readonly total: number | undefined
  readonly pages: AsyncIterable<Item[]>
}

/** A structure up to this size is read at one instant, so that a busy queue arrives whole. */
const AT_ONCE_BYTES = 64 * 2 ** 20

/** With `onlyOwn`, just the store's own collection with its structures and HTTP responses. */
export async function dump(context: Context, onlyOwn: boolean): Promise<Dump> {
  const { backend, keys, now } = context
  if (!can(backend, 'listing') || !backend.collections) {
    throw unsupported(backend.name, 'listing', 'Reading a whole store')
  }
  if (keys.prefix !== '' || keys.version !== 1) {
    throw new CacheError(
      'INVALID_ARGUMENT',
      'A store is read with all its prefixes and versions. Leave them out of its location.',
    )
  }
  const all = await backend.collections(now())
  const collections = all.filter(
    (name) => name !== LAYOUT_COLLECTION && (!onlyOwn || belongsTo(name, context.collection)),
  )
  const usages = await Promise.all(collections.map((name) => backend.usage?.(name, now())))

  async function* pages(): AsyncGenerator<Item[]> {
    for (const [index, collection] of collections.entries()) {
      const whole = isReserved(collection) && (usages[index]?.bytes ?? 0) <= AT_ONCE_BYTES
      const next = backend.scan({ collection, prefix: '', values: true, whole, now: now() })
      for (let rows = await next(); rows; rows = await next()) {
        yield rows.map(({ key: stored, entry }) => {
          const key = keys.decode(stored)
          const address = { collection, key: key ?? stored, isStoredKey: key === undefined }
          return { ...(entry as StoredEntry), ...address }
        })
      }
    }
  }

  const total = backend.usage && usages.reduce((sum, usage) => sum + (usage?.entries ?? 0), 0)
  return { collections, total, pages: pages() }
}
