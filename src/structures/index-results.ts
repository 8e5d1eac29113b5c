/** Lets memoize keep its results in an index, as ordinary items. */
import { type Backend, type Batch, NOTHING_EVICTED, type Query } from '../backends/backend.js'
import { purgeRows } from '../backends/fallbacks.js'
import { ignore } from '../basics/awaitable.js'
import type { Context } from '../store/context.js'
import { atomically } from '../store/transactions/atomically.js'
import { discard, type IndexHeader, KEYS, type Mapping, select, store, VALUES } from './mapping.js'
import type { StructureStore } from './structure-store.js'

export function resultsContext(storage: StructureStore<IndexHeader>): Context {
  const { context } = storage
  // A batch that invalidates loads has done so before it reaches this backend.
  const inner = { ...context, invalidatesLoads: false }
  const backend: Backend = {
    ...context.backend,
    commit: (batch) => atomically(inner, (tx) => storage.runIn(tx, (it) => apply(it, batch))),
    async purge(query): Promise<string[]> {
      await stopLoads(context, query.tag)
      return storage.run((mapping) => purge(mapping, query))
    },
    hold: undefined,
    close: ignore,
  }
  return { ...context, keys: KEYS, backend }
}

/** Invalidates the loads in flight, in every process. */
export async function stopLoads(
  { session, collection, now }: Context,
  tag?: string,
): Promise<void> {
  const selection = { collection, prefix: VALUES, tag }
  session.loads.invalidate({ type: 'invalidate', ...selection })
  // A purge that matches no key removes nothing, but still notifies the other processes.
  await purgeRows(session.backend, { ...selection, match: () => false, now: now() })
}

async function apply(mapping: Mapping, { operations, guard }: Batch) {
  if (guard?.() === false) return undefined
  for (const it of operations) {
    await (it.type === 'put' ? store(mapping, it.key, it.entry) : discard(mapping, it.key))
  }
  return NOTHING_EVICTED
}

async function purge(mapping: Mapping, query: Query): Promise<string[]> {
  const keys = (await select(mapping, query)).map(({ key }) => key)
  for (const key of keys) await discard(mapping, key)
  return keys
}
