/**
 * A store sees its own writes at once, awaited or not. Where a call takes several round trips or
 * one of several connections, that needs the calls on a key to take effect in the order made.
 */
import { type Awaitable, after } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import type { Address, Backend, EntryHead, Query } from './backend.js'
import { purgeRows, readHead, readMany } from './fallbacks.js'
import { selects, selectsKey } from './selection.js'

/** A call that is under way. Few are waited for, so most never need a promise of their own. */
class Call {
  #over: Promise<void> | undefined
  #settle: ((outage: unknown) => void) | undefined

  /** Settles when the call is over. It rejects only if the server was unavailable. */
  get over(): Promise<void> {
    this.#over ??= new Promise((resolve, reject) => {
      this.#settle = (outage) => (outage ? reject(outage) : resolve())
    })
    return this.#over
  }

  /** Starts `work` after `earlier`, and calls `end` when it is over. */
  run<T>(earlier: Call[], work: () => Awaitable<T>, end: () => void): Promise<T> {
    const result = runAfter(earlier, work)
    const finish = (outage?: unknown): void => {
      end()
      this.#settle?.(outage)
    }
    // Those who wait share an outage, so that they do not each wait out a timeout of their own.
    result.then(
      () => finish(),
      (error) => finish(hasCode(error, 'UNAVAILABLE') && error),
    )
    return result
  }
}

/** The calls under way on one key: the last write, and the reads since. */
interface KeyQueue {
  readonly id: string
  write: Call | undefined
  reads: Set<Call> | undefined
}

/** A call that reads or writes some keys. */
interface Access {
  readonly call: Call
  readonly addresses: readonly Address[]
  readonly writes: boolean
  queues: KeyQueue[] | undefined
}

class CallOrder {
  /** The only call under way. It joins its keys' queues only if another call comes. */
  #lone: Access | undefined
  readonly #queues = new Map<string, KeyQueue>()
  readonly #writes = new Set<Call>()
  /** The removals of many keys that are under way. */
  readonly #purges = new Map<Call, Query>()

  get isPurging(): boolean {
    return this.#purges.size > 0
  }

  onKeys<T>(addresses: readonly Address[], writes: boolean, work: () => Awaitable<T>): Promise<T> {
    const call = new Call()
    const access: Access = { call, addresses, writes, queues: undefined }
    const earlier: Call[] = []
    this.#enqueueLone()
    if (this.#queues.size === 0 && this.#purges.size === 0) this.#lone = access
    else this.#enqueue(access, earlier)
    return call.run(earlier, work, () => this.#dequeue(access))
  }

  #enqueueLone(): void {
    if (this.#lone) this.#enqueue(this.#lone, [])
    this.#lone = undefined
  }

  /** Adds the calls that it has to wait for to `earlier`. */
  #enqueue(access: Access, earlier: Call[]): void {
    const { call, addresses, writes } = access
    access.queues = addresses.map(({ collection, key }) => {
      const queue = this.#queueOf(`${collection.length}:${collection}${key}`)
      if (queue.write && queue.write !== call) earlier.push(queue.write)
      if (writes) {
        for (const read of queue.reads ?? []) earlier.push(read)
        queue.write = call
        queue.reads = undefined
      } else queue.reads = (queue.reads ?? new Set<Call>()).add(call)
      for (const [purge, query] of this.#purges) {
        // A read need not wait if it can tell what the purge will remove.
        const waits = writes || query.limit !== undefined
        if (waits && query.collection === collection && selectsKey(query, key)) earlier.push(purge)
      }
      return queue
    })
    if (writes) this.#writes.add(call)
  }

  #dequeue({ call, writes, queues }: Access): void {
    if (!queues) {
      this.#lone = undefined
      return
    }
    if (writes) this.#writes.delete(call)
    for (const queue of queues) {
      queue.reads?.delete(call)
      if (queue.write === call) queue.write = undefined
      if (!queue.write && !queue.reads?.size && this.#queues.get(queue.id) === queue) {
        this.#queues.delete(queue.id)
      }
    }
  }

  #queueOf(id: string): KeyQueue {
    let queue = this.#queues.get(id)
    if (!queue) {
      queue = { id, write: undefined, reads: undefined }
      this.#queues.set(id, queue)
    }
    return queue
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

  afterWrites<T>(work: () => Awaitable<T>): Promise<T> {
    this.#enqueueLone()
    return runAfter([...this.#writes, ...this.#purges.keys()], work)
  }

  purge<T>(query: Query, work: () => Awaitable<T>): Promise<T> {
    this.#enqueueLone()
    const earlier = [...this.#writes]
    for (const { reads } of this.#queues.values())
      for (const read of reads ?? []) earlier.push(read)
    for (const [purge, { collection }] of this.#purges) {
      if (collection === query.collection) earlier.push(purge)
    }
    const call = new Call()
    this.#purges.set(call, query)
    return call.run(earlier, work, () => this.#purges.delete(call))
  }
}

function runAfter<T>(earlier: Call[], work: () => Awaitable<T>): Promise<T> {
  if (earlier.length > 0) return Promise.all(earlier.map((call) => call.over)).then(work)
  try {
    return Promise.resolve(work())
  } catch (error) {
    return Promise.reject(error)
  }
}

/** `backend`, with the calls that touch the same entries made one after the other. */
export function inOrder(backend: Backend): Backend {
  const order = new CallOrder()
  const { expire, cull, usage, collections, watch, volume, check, compact, configure } = backend
  const readOne = <T extends EntryHead>(
    collection: string,
    key: string,
    call: () => Awaitable<T | undefined>,
  ): Promise<T | undefined> =>
    order.isPurging
      ? order.read(collection, [key], () => after(call(), (it) => [it])).then(([entry]) => entry)
      : order.onKeys([{ collection, key }], false, call)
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
      order.onKeys(
        batch.checks ? [...batch.operations, ...batch.checks] : batch.operations,
        true,
        () => backend.commit(batch),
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
