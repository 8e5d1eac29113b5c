/**
 * The `local` option: a cache of entries in this process, in front of a server.
 *
 * Only reads are answered from it. Every write goes to the server, with the stamps of the entries
 * that it depends on, so a stale copy can make an atomic operation retry but not go wrong.
 */
import { type Awaitable, after } from '../../basics/awaitable.js'
import { CacheError } from '../../basics/errors.js'
import type { Address, Backend, StoredEntry } from '../backend.js'
import { bindBackend } from '../bind.js'
import { can } from '../capabilities.js'
import { purgeRows, readHead, readMany } from '../fallbacks.js'
import { isReserved, LAYOUT_COLLECTION } from '../reserved-names.js'
import { EntryCache, type LocalLimits } from './entry-cache.js'

/** Copies are served for this long after the last heartbeat, which bounds how stale they can be. */
const LEASE = 2000
const HEARTBEAT_INTERVAL = 500

export function withLocalTier(server: Backend, limits: LocalLimits): Backend {
  const watched = can(server, 'watch')
  if (!watched && limits.ttl === Infinity) {
    throw new CacheError(
      'UNSUPPORTED',
      `The ${server.name} backend cannot report others' writes, so local needs a ttl, such as ` +
        "local: { ttl: '5s' }. A read can be stale for that long.",
    )
  }
  const cache = new EntryCache(limits)
  const unwatch = watched ? server.watch?.((change) => cache.invalidate(change), true) : undefined
  const isCurrent = watched ? heartbeat(server, cache) : () => true

  /** Locks and structures decide on the server. */
  const cached = (collection: string, key: string): StoredEntry | undefined => {
    const now = performance.now()
    return !isReserved(collection) && isCurrent(now) ? cache.get(collection, key, now) : undefined
  }

  async function fill(
    collection: string,
    keys: readonly string[],
    read: () => Awaitable<Array<StoredEntry | undefined>>,
  ): Promise<Array<StoredEntry | undefined>> {
    if (isReserved(collection)) return read()
    const fills = keys.map((key) => cache.startFill(collection, key, performance.now()))
    let entries: Array<StoredEntry | undefined> = []
    try {
      entries = await read()
      return entries
    } finally {
      for (const [at, it] of fills.entries()) cache.endFill(it, entries[at])
    }
  }

  /** Drops copies before the write, for the reads that follow it, and after, for those it passed. */
  async function write<T>(drop: () => void, run: () => Awaitable<T>): Promise<T> {
    drop()
    try {
      return await run()
    } finally {
      drop()
    }
  }

  const dropping = (addresses: readonly Address[]) => (): void => {
    for (const address of addresses) cache.delete(address)
  }
  const dropAll = (): void => cache.invalidate({ type: 'reset' })

  const bound = bindBackend(server)
  const { inTurn, cull, restore } = bound
  return {
    ...bound,
    capabilities: server.capabilities.filter((it) => it !== 'sync'),
    sync: undefined,
    get: (collection, key) =>
      cached(collection, key) ??
      fill(collection, [key], () => after(server.get(collection, key), (it) => [it])).then(
        ([entry]) => entry,
      ),
    head: (collection, key) => cached(collection, key) ?? readHead(server, collection, key),
    getMany(collection, keys) {
      const copies = keys.map((key) => cached(collection, key))
      // All from one side, so that the server's promise to read them at one instant is not mixed.
      if (!copies.includes(undefined)) return copies
      return fill(collection, keys, () => readMany(server, collection, keys))
    },
    async commit(batch) {
      const committed = await write(dropping(batch.operations), () => server.commit(batch))
      // A condition that failed may rest on a stale copy, so the retry must read the server.
      dropping(committed ? committed.evicted : (batch.checks ?? []))()
      return committed
    },
    purge: ({ collection, prefix, tag, ...rest }) =>
      write(
        () => cache.invalidate({ type: 'invalidate', collection, prefix, tag }),
        () => purgeRows(server, { collection, prefix, tag, ...rest }),
      ),
    inTurn: inTurn && ((keys, work) => write(dropping(keys), () => inTurn(keys, work))),
    cull: cull && ((...args) => write(dropAll, () => cull(...args))),
    restore: restore && ((bytes) => write(dropAll, () => restore(bytes))),
    close() {
      unwatch?.()
      dropAll()
      return server.close()
    },
  }
}

/**
 * A connection can fail silently. A backend reports all earlier changes before it answers a
 * read, so each answer shows that the cache was current when that read was sent. Returns a
 * function that says whether the last answer is recent enough, and sends a read when one is due.
 */
function heartbeat(server: Backend, cache: EntryCache): (now: number) => boolean {
  let confirmedAt = performance.now()
  let inFlight = false

  async function beat(sentAt: number): Promise<void> {
    inFlight = true
    try {
      await server.get(LAYOUT_COLLECTION, 'heartbeat')
      confirmedAt = sentAt
    } catch {
      confirmedAt = -Infinity
      cache.invalidate({ type: 'reset' })
    }
    inFlight = false
  }

  return (now) => {
    if (!inFlight && now - confirmedAt > HEARTBEAT_INTERVAL) beat(now)
    return now - confirmedAt < LEASE
  }
}
