/** The stores at `memory:NAME`. Each is one backend for the life of the thread, with many openers. */
import type { Backend, BackendOptions } from './backend.js'
import { bindBackend } from './bind.js'
import { namedStores } from './named-stores.js'

interface Shared {
  readonly opening: Promise<Backend>
  /** The opener whose write is running, to whose watchers alone its changes are local. */
  writer?: object | undefined
}

const WRITES = ['commit', 'purge', 'expire', 'cull', 'restore'] as const

export async function openShared(
  name: string,
  options: BackendOptions,
  create: (options: BackendOptions) => Promise<Backend>,
): Promise<Backend> {
  const stores = namedStores<Shared>('isocache.memory.1')
  // It outlives its first opener, so it takes neither that one's rights nor its listeners.
  const shared = stores.get(name) ?? {
    opening: create({ ...options, readOnly: false, report: console.error }),
  }
  stores.set(name, shared)
  try {
    return viewOf(await shared.opening, shared, {})
  } catch (error) {
    if (stores.get(name) === shared) stores.delete(name)
    throw error
  }
}

function viewOf(backend: Backend, shared: Shared, opener: object): Backend {
  const view = bindBackend(backend)
  const { watch, sync } = view
  const writes = WRITES.map((method) => {
    const write = view[method] as ((...args: unknown[]) => unknown) | undefined
    const asOpener = (...args: unknown[]): unknown => {
      shared.writer = opener
      try {
        return write?.(...args)
      } finally {
        shared.writer = undefined
      }
    }
    return [method, write && asOpener]
  })
  return {
    ...view,
    ...Object.fromEntries(writes),
    sync: sync && sync !== backend ? viewOf(sync, shared, opener) : undefined,
    watch:
      watch &&
      ((listener, prompt) => watch((it) => listener(it, shared.writer === opener), prompt)),
    close: () => backend.flush?.(),
  } satisfies Backend
}
