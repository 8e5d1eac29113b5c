import type { Backend, BackendFactory, BackendOptions } from '../../backends/backend.js'
import type { LocalStore } from '../local-store.js'
import type { LocalOptions } from '../options.js'

/** The backends that an entry point offers. Only what is in its table ends up in an app's bundle. */
export interface Drivers {
  /** Opens a file, an IndexedDB database or a store in memory, which is shared if it has a name. */
  openLocal(
    store: LocalStore,
    shards: number | undefined,
    options: BackendOptions,
  ): Promise<Backend>
  /** Applies the `local` option, which an entry point without servers can leave out. */
  readonly addLocalTier?: (server: Backend, options: LocalOptions) => Promise<Backend>
  /** The other backends, by scheme. */
  readonly schemes: Readonly<Record<string, BackendFactory>>
}
