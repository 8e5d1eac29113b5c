/**
 * A store sees its own writes at once, awaited or not. Where a call takes several round trips or
 * one of several connections, that needs the calls on a key to take effect in the order made.
 */
import { type Awaitable, ignore } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import type { Address, Backend } from './backend.js'
import { purgeRows, readHead, readMany } from './fallbacks.js'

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
  /** The last removal of many keys, by collection. */
  readonly #purges = new Map<string, Completion>()

  onKeys<T>(addresses: readonly Address[], writes: boolean, call: () => Awaitable<T>): Promise<T> {
    const earlier = new Set<Completion | undefined>()
    const queues = new Map<string, KeyQueue>()
    for (const { collection, key } of addresses) {
      const id = JSON.stringify([collection, key])
      const queue = this.#queues.get(id) ?? { write: undefined, reads: new Set() }
      queues.set(id, queue)
      earlier.add(this.#purges.get(collection)).add(queue.write)
      if (writes) for (const read of queue.reads) earlier.add(read)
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

  afterWrites<T>(call: () => Awaitable<T>): Promise<T> {
    return runAfter(new Set([...this.#writes, ...this.#purges.values()]), call)
  }

  onCollection<T>(collection: string, call: () => Awaitable<T>): Promise<T> {
    const result = runAfter(new Set([...this.#writes, this.#purges.get(collection)]), call)
    const completion = completionOf(result, () => {
      if (this.#purges.get(collection) === completion) this.#purges.delete(collection)
    })
    this.#purges.set(collection, completion)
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
  const { expire, usage, collections, watch, volume, check, compact, configure } = backend
  const read = <T>(collection: string, keys: readonly string[], call: () => Awaitable<T>) =>
    order.onKeys(
      keys.map((key) => ({ collection, key })),
      false,
      call,
    )
  const afterWrites =
    <A extends unknown[], T>(method: (...args: A) => Awaitable<T>) =>
    (...args: A): Promise<T> =>
      order.afterWrites(() => method.apply(backend, args))

  return {
    name: backend.name,
    capabilities: backend.capabilities,
    get: (collection, key) => read(collection, [key], () => backend.get(collection, key)),
    head: (collection, key) => read(collection, [key], () => readHead(backend, collection, key)),
    getMany: (collection, keys) =>
      read(collection, keys, () => readMany(backend, collection, keys)),
    scan: (scan) => afterWrites(backend.scan(scan)),
    commit: (batch) =>
      order.onKeys([...batch.operations, ...(batch.checks ?? [])], true, () =>
        backend.commit(batch),
      ),
    inTurn: (addresses, work) => order.onKeys(addresses, true, () => work(backend)),
    purge: (query) => order.onCollection(query.collection, () => purgeRows(backend, query)),
    close: () => backend.close(),
    expire: expire && afterWrites(expire),
    usage: usage && afterWrites(usage),
    collections: collections && afterWrites(collections),
    volume: volume && afterWrites(volume),
    check: check && afterWrites(check),
    compact: compact && afterWrites(compact),
    watch: watch?.bind(backend),
    configure: configure?.bind(backend),
  }
}
