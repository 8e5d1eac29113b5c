import { ignore } from '../../basics/awaitable.js'
import { CacheError, invalid } from '../../basics/errors.js'
import { withTimeout } from '../../basics/timeout.js'
import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { DEFAULT_NAMESPACE } from '../servers/location.js'
import { KeyvBackend } from './keyv-backend.js'
import type { KeyvStorage } from './source.js'

const PROBE_WAIT = 1000

/** Used until `open` passes its own. */
const OPTIONS: BackendOptions = {
  durability: 'normal',
  onCorrupt: 'throw',
  readOnly: false,
  timeout: Infinity,
  report: ignore,
}

/**
 * Creates a backend from a Keyv storage adapter or a `Map`. Keys can be listed, cleared and evicted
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
  // Read in the order of Keyv's versions, by which our own adapter tells them apart.
  const { opts: _, capabilities } = adapter
  const client = capabilities?.expires ? takingLifetimes(adapter) : adapter
  const backend = new KeyvBackend(
    {
      namespace: adapter.namespace,
      iterates: typeof adapter.iterator === 'function',
      connect(lost) {
        fail = lost
        return { ready: Promise.resolve(client), close: ignore }
      },
    },
    OPTIONS,
  )
  return {
    ...inOrder(backend),
    async configure(options): Promise<void> {
      backend.configure(options)
      await refuseParsing(adapter)
    },
    async close(): Promise<void> {
      await backend.close()
      await adapter.disconnect?.()
    },
  }
}

function takingLifetimes(adapter: KeyvStorage): KeyvStorage {
  const { getMany, iterator } = adapter
  return {
    get: (key) => adapter.get(key),
    set: (key, value, ttl) => adapter.set(key, value, ttl && Date.now() + ttl),
    delete: (key) => adapter.delete(key),
    getMany: getMany?.bind(adapter),
    iterator: iterator?.bind(adapter),
  }
}

/**
 * An adapter that parses values as Keyv's own records changes ours, and answers a miss with a
 * record too. One that is slow to respond is accepted.
 */
async function refuseParsing(adapter: KeyvStorage): Promise<void> {
  const reading = (async () => adapter.get(`${adapter.namespace}:never-written`))()
  const missing = await withTimeout(reading.catch(ignore), PROBE_WAIT)
  if (missing === undefined || missing === null) return
  throw new CacheError(
    'UNSUPPORTED',
    'This Keyv adapter parses the values that it reads, and fromKeyv needs them as they were ' +
      'written. For Memcached, open a memcached: location instead.',
  )
}

function overMap(map: Map<string, unknown>): KeyvStorage {
  return {
    get: (key) => map.get(key),
    set: (key, value) => map.set(key, value),
    delete: (key) => map.delete(key),
    iterator: () => map,
  }
}
