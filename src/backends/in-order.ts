/**
 * A store sees its own writes at once, awaited or not. Where a call takes several round trips or
 * one of several connections, that needs the calls on a key to take effect in the order made.
 */
import { type Awaitable, after, ignore } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import type { Address, Backend, EntryHead, Query } from './backend.js'
import { purgeRows, readHead, readMany } from './fallbacks.js'
import { selects, selectsKey } from './selection.js'

/** Settles when a call is over. It rejects only if the server was away. */
type Completion = Promise<unknown>

/** The calls under way on one key: the last write, and the reads since. */
interface KeyQueue {
  write: Completion | undefined
  readonly reads: Set<Completion>
}

class CallOrder {
  readonly #queues = new Map<string, KeyQueue>()
  readonly #writes = new Set<Completion>()
  /** The removals of many keys that are under way. */
  readonly #purges = new Map<Completion, Query>()

  onKeys<T>(addresses: readonly Address[], writes: boolean, call: () => Awaitable<T>): Promise<T> {
    const earlier = new Set<Completion | undefined>()
    const queues = new Map<string, KeyQueue>()
    for (const { collection, key } of addresses) {
      const id = JSON.stringify([collection, key])
      const queue = this.#queues.get(id) ?? { write: undefined, reads: new Set() }
      queues.set(id, queue)
      earlier.add(queue.write)
      if (writes) for (const read of queue.reads) earlier.add(read)
      for (const [purge, query] of this.#purges) {
        // A read need not wait if it can tell what the purge will remove.
        const waits = writes || query.limit !== undefined
        if (waits && query.collection === collection && selectsKey(query, key)) earlier.add(purge)
      }
    }
    const result = runAfter(earlier, call)
    const completion = completionOf(result, () => {
      this.#writes.delete(completion)
      for (const [id, queue] of queues) {
        queue.reads.delete(completion)
        if (queue.write === completion) queue.write = undefined
        if (!queue.write && queue.reads.size === 0 && this.#queues.get(id) === queue) {
          this.#queues.delete(id)
        }
      }
    })
    if (writes) this.#writes.add(completion)
    for (const [id, queue] of queues) {
      this.#queues.set(id, queue)
      if (writes) {
        queue.write = completion
        queue.reads.clear()
      } else queue.reads.add(completion)
    }
    return result
  }

  /** Reads entries, and leaves out those that an earlier purge is about to remove. */
  read<T extends EntryHead>(
    collection: string,
    keys: readonly string[],
    call: () => Awaitable<Array<T | undefined>>,
  ): Promise<Array<T | undefined>> {
    const addresses = keys.map((key) => ({ collection, key }))
    if (this.#purges.size === 0) return this.onKeys(addresses, false, call)
    const earlier = [...this.#purges].filter(([, query]) => query.collection === collection)
    return this.onKeys(addresses, false, async () => {
      const running = earlier.filter(([purge]) => this.#purges.has(purge))
      return (await call()).map((entry, at) =>
        running.some(([, query]) => entry && selects(query, keys[at] as string, entry))
          ? undefined
          : entry,
      )
    })
  }

  afterWrites<T>(call: () => Awaitable<T>): Promise<T> {
    return runAfter(new Set([...this.#writes, ...this.#purges.keys()]), call)
  }

  purge<T>(query: Query, call: () => Awaitable<T>): Promise<T> {
    const earlier = new Set(this.#writes)
    for (const [purge, { collection }] of this.#purges) {
      if (collection === query.collection) earlier.add(purge)
    }
    const result = runAfter(earlier, call)
    const completion = completionOf(result, () => this.#purges.delete(completion))
    this.#purges.set(completion, query)
    return result
  }
}

async function runAfter<T>(
  earlier: Set<Completion | undefined>,
  call: () => Awaitable<T>,
): Promise<T> {
  earlier.delete(undefined)
  if (earlier.size > 0) await Promise.all(earlier)
  return call()
}

/** Those who wait share an outage, so that they do not each wait out a timeout of their own. */
function completionOf(result: Promise<unknown>, end: () => void): Completion {
  const completion = result.then(end, (error) => {
    end()
    if (hasCode(error, 'UNAVAILABLE')) throw error
  })
  completion.catch(ignore)
  return completion
}

/** `backend`, with the calls that touch the same entries made one after the other. */
export function inOrder(backend: Backend): Backend {
  const order = new CallOrder()
  const { expire, cull, usage, collections, watch, volume, check, compact, configure } = backend
  const readOne = async <T extends EntryHead>(
    collection: string,
    key: string,
    call: () => Awaitable<T | undefined>,
  ): Promise<T | undefined> =>
    (await order.read(collection, [key], () => after(call(), (it) => [it])))[0]
  const afterWrites =
    <A extends unknown[], T>(method: (...args: A) => Awaitable<T>) =>
    (...args: A): Promise<T> =>
      order.afterWrites(() => method.apply(backend, args))

  return {
    name: backend.name,
    capabilities: backend.capabilities,
    get: (collection, key) => readOne(collection, key, () => backend.get(collection, key)),
    head: (collection, key) => readOne(collection, key, () => readHead(backend, collection, key)),
    getMany: (collection, keys) =>
      order.read(collection, keys, () => readMany(backend, collection, keys)),
    scan: (scan) => afterWrites(backend.scan(scan)),
    commit: (batch) =>
      order.onKeys([...batch.operations, ...(batch.checks ?? [])], true, () =>
        backend.commit(batch),
      ),
    inTurn: (addresses, work) => order.onKeys(addresses, true, () => work(backend)),
    purge: (query) => order.purge(query, () => purgeRows(backend, query)),
    close: () => backend.close(),
    expire: expire && afterWrites(expire),
    cull: cull && afterWrites(cull),
    used: backend.used?.bind(backend),
    flush: backend.flush?.bind(backend),
    count: backend.count && afterWrites(backend.count),
    usage: usage && afterWrites(usage),
    collections: collections && afterWrites(collections),
    volume: volume && afterWrites(volume),
    check: check && afterWrites(check),
    compact: compact && afterWrites(compact),
    watch: watch?.bind(backend),
    configure: configure?.bind(backend),
  }
}
