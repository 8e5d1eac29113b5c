import { ignore } from '../../basics/awaitable.js'
import { invalid } from '../../basics/errors.js'
import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { DEFAULT_NAMESPACE } from '../servers/location.js'
import { KeyvBackend } from './keyv-backend.js'
import type { KeyvStorage } from './source.js'

/** In force until `open` passes its own. */
const OPTIONS: BackendOptions = {
  durability: 'normal',
  onCorrupt: 'throw',
  readOnly: false,
  timeout: Infinity,
  report: ignore,
}

/**
 * Makes a backend of a Keyv storage adapter, or of a `Map`. Keys can be listed, cleared and evicted
 * by tag if it has an `iterator`. Closing the store disconnects the adapter.
 *
 * @example
 * const cache = await open(fromKeyv(new KeyvMysql('mysql://localhost/app')))
 */
export function fromKeyv(storage: KeyvStorage | Map<string, unknown>): Backend {
  const adapter = storage instanceof Map ? overMap(storage) : storage
  if (![adapter?.get, adapter?.set, adapter?.delete].every((it) => typeof it === 'function')) {
    throw invalid('The argument of fromKeyv', 'a Keyv storage adapter', storage)
  }
  // As Keyv does. Some adapters find their keys by it.
  adapter.namespace ??= DEFAULT_NAMESPACE

  // An adapter may answer a failed call as if it were a miss, and only emit the error.
  let fail: (cause: unknown) => void = ignore
  adapter.on?.('error', (cause) => fail(cause))
  const backend = new KeyvBackend(
    {
      name: 'keyv',
      label: 'the Keyv adapter',
      secrets: [],
      namespace: adapter.namespace,
      iterates: typeof adapter.iterator === 'function' ? 'namespace' : undefined,
      connect(lost) {
        fail = lost
        return { ready: Promise.resolve(adapter), close: ignore }
      },
    },
    OPTIONS,
  )
  return {
    ...inOrder(backend),
    async close(): Promise<void> {
      await backend.close()
      await adapter.disconnect?.()
    },
  }
}

function overMap(map: Map<string, unknown>): KeyvStorage {
  return {
    get: (key) => map.get(key),
    set: (key, value) => map.set(key, value),
    delete: (key) => map.delete(key),
    iterator: () => map,
  }
}
