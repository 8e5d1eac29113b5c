import type { Backend, BackendFactory, BackendOptions } from '../../backends/backend.js'
import type { LocalStore } from '../local-store.js'

/** The backends that an entry point offers. Only what is in its table ends up in an app's bundle. */
export interface Drivers {
  /** Opens a file, an IndexedDB database or a store in memory, which is shared if it has a name. */
  openLocal(
    store: LocalStore,
    shards: number | undefined,
    options: BackendOptions,
  ): Promise<Backend>
  /** The other backends, by scheme. */
  readonly schemes: Readonly<Record<string, BackendFactory>>
}
