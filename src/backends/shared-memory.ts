/** The stores at `memory:NAME`. Each is one backend for the life of the thread, with many openers. */
import type { Backend, BackendOptions } from './backend.js'
import { bindBackend } from './bind.js'

interface Shared {
  readonly opening: Promise<Backend>
  /** The opener whose write is running, to whose watchers alone its changes are local. */
  writer?: object | undefined
}

/** On the global object, since bundlers and hot reloads evaluate this module more than once. */
const REGISTRY = /* @__PURE__ */ Symbol.for('isocache.memory.1')

const WRITES = ['commit', 'purge', 'expire', 'cull', 'restore'] as const

export async function openShared(
  name: string,
  options: BackendOptions,
  create: (options: BackendOptions) => Promise<Backend>,
): Promise<Backend> {
  const holder = globalThis as { [REGISTRY]?: Map<string, Shared> }
  holder[REGISTRY] ??= new Map()
  const stores = holder[REGISTRY]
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
