/** `isocache/keyv`: a store under Keyv, and a Keyv adapter under a store. */

import type { Store } from '../api/store.js'
import { contextOf } from '../store/context.js'
import { KeyvAdapter } from './keyv-adapter.js'

export { fromKeyv } from '../backends/keyv/from-keyv.js'
export type { KeyvStorage } from '../backends/keyv/source.js'
export type { KeyvAdapter }

/**
 * A storage adapter for Keyv 5 and 6, and so for cache-manager. Create one for each `Keyv`.
 *
 * @example
 * const keyv = new Keyv({ store: keyvAdapter(await open('cache.db')) })
 */
export function keyvAdapter<V, K>(store: Store<V, K>): KeyvAdapter {
  contextOf(store) // Throws if this is not a store.
  return new KeyvAdapter(store as Store)
}
