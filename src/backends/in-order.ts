/**
 * A store sees its own writes at once, awaited or not. Where a call takes several round trips or
 * one of several connections, that needs the calls on a key to take effect in the order made.
 */
import { type Awaitable, ignore } from '../basics/awaitable.js'
import { hasCode } from '../basics/errors.js'
import type { Address, Backend } from './backend.js'
import { purgeRows, readHead, readMany } from './fallbacks.js'

/** Settles when a call is over. It rejects only if the server was away. */
type Turn = Promise<unknown>

/** The calls under way on one key: the last write, and the reads since. */
interface Lane {
  write: Turn | undefined
  readonly reads: Set<Turn>
}

class Order {
  readonly #lanes = new Map<string, Lane>()
  readonly #writes = new Set<Turn>()
  /** The last removal of many keys, by collection. */
  readonly #purges = new Map<string, Turn>()

  onKeys<T>(addresses: readonly Address[], writes: boolean, call: () => Awaitable<T>): Promise<T> {
    const earlier = new Set<Turn | undefined>()
    const lanes = new Map<string, Lane>()
    for (const { collection, key } of addresses) {
      const id = JSON.stringify([collection, key])
      const lane = this.#lanes.get(id) ?? { write: undefined, reads: new Set() }
      lanes.set(id, lane)
      earlier.add(this.#purges.get(collection)).add(lane.write)
      if (writes) for (const read of lane.reads) earlier.add(read)
    }
    const result = behind(earlier, call)
    const turn = turnOf(result, () => {
      this.#writes.delete(turn)
      for (const [id, lane] of lanes) {
        lane.reads.delete(turn)
        if (lane.write === turn) lane.write = undefined
        if (!lane.write && lane.reads.size === 0 && this.#lanes.get(id) === lane) {
          this.#lanes.delete(id)
        }
      }
    })
    if (writes) this.#writes.add(turn)
    for (const [id, lane] of lanes) {
      this.#lanes.set(id, lane)
      if (writes) {
        lane.write = turn
        lane.reads.clear()
      } else lane.reads.add(turn)
    }
    return result
  }

  afterWrites<T>(call: () => Awaitable<T>): Promise<T> {
    return behind(new Set([...this.#writes, ...this.#purges.values()]), call)
  }

  onCollection<T>(collection: string, call: () => Awaitable<T>): Promise<T> {
    const result = behind(new Set([...this.#writes, this.#purges.get(collection)]), call)
    const turn = turnOf(result, () => {
      if (this.#purges.get(collection) === turn) this.#purges.delete(collection)
    })
    this.#purges.set(collection, turn)
    return result
  }
}

async function behind<T>(earlier: Set<Turn | undefined>, call: () => Awaitable<T>): Promise<T> {
  earlier.delete(undefined)
  if (earlier.size > 0) await Promise.all(earlier)
  return call()
}

/** Those who wait share an outage, so that they do not each wait out a timeout of their own. */
function turnOf(result: Promise<unknown>, end: () => void): Turn {
  const turn = result.then(end, (error) => {
    end()
    if (hasCode(error, 'UNAVAILABLE')) throw error
  })
  turn.catch(ignore)
  return turn
}

/** `backend`, with the calls that touch the same entries made one after the other. */
export function inOrder(backend: Backend): Backend {
  const order = new Order()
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
