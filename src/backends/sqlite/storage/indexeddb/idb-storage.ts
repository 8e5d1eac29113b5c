import { promisifyRequest } from 'idb-keyval'
import { ignore } from '../../../../basics/awaitable.js'
import { CacheError, hasCode } from '../../../../basics/errors.js'
import { inBackground } from '../../../../basics/time.js'
import type { BackendOptions } from '../../../backend.js'
import { damaged, FORMAT_VERSION, newerFormat } from '../header.js'
import { MemoryCopy } from '../memory-copy.js'
import type { News, Pages, Storage } from '../storage.js'
import { abort, commit, IdbConnection, type Transaction, within } from './connection.js'
import { assemble, repack, type Segment, type Segments } from './segments.js'

/** What a checkpoint leaves as the first item of the log. */
interface Head {
  readonly format: number
  readonly size: number
  readonly segments: string[]
}

const WAKING = ['visibilitychange', 'pageshow', 'resume']

/** The log's keys are numbers, which sort before all other keys. */
const logAfter = (number: number): IDBKeyRange => IDBKeyRange.bound(number, Infinity, true)

/**
 * A copy in memory of a store in IndexedDB. The lock is a read-write transaction, which begins by
 * reading what other tabs have added to the log.
 */
export class IdbStorage extends MemoryCopy implements Storage {
  readonly label: string
  readonly #options: BackendOptions
  readonly #connection: IdbConnection
  readonly #channel: BroadcastChannel | undefined
  readonly #listeners = new Set<() => void>()
  #segments: Segments = new Map()
  /** The keys of the head and of the last item that we have; 0 for none. */
  #first = 0
  #last = 0
  /** The head of a store that is to be set aside, and the name that it gets. */
  #condemned: { first: number; name: string } | undefined
  /** Why the stored data cannot be used. It is thrown where a damaged page would be. */
  #problem: unknown
  #writing: { transaction: Transaction; last: number; revert: () => void } | undefined
  /** Reads and writes take turns, so that each starts from what the last one left. */
  #turn: Promise<unknown> = Promise.resolve()
  #endTurn = ignore
  #refreshQueued = false
  #closed = false

  static async open(name: string, options: BackendOptions): Promise<IdbStorage> {
    if (typeof indexedDB === 'undefined') {
      throw new CacheError('UNAVAILABLE', "This runtime has no IndexedDB. Use a file or 'memory:'.")
    }
    const storage = new IdbStorage(name, options)
    try {
      await storage.#begin('readonly')
      return storage
    } catch (error) {
      storage.close()
      throw error
    }
  }

  private constructor(name: string, options: BackendOptions) {
    super()
    this.#options = options
    this.#connection = new IdbConnection(name, options.durability === 'full', this.#refresh)
    this.label = this.#connection.label
    if (typeof BroadcastChannel !== 'undefined') {
      this.#channel = inBackground(new BroadcastChannel(`isocache:${name}`))
      this.#channel.onmessage = this.#refresh
    }
    // A page that was frozen or in the back-forward cache may have missed messages.
    for (const event of WAKING) globalThis.addEventListener?.(event, this.#refresh, true)
  }

  override poll(): News | undefined {
    if (this.#problem) throw this.#problem
    return super.poll()
  }

  watch(listener: () => void): () => void {
    this.#listeners.add(listener)
    return () => this.#listeners.delete(listener)
  }

  tryLock(): boolean {
    return false
  }

  async lock(): Promise<void> {
    const previous = this.#turn
    let endTurn = ignore
    this.#turn = new Promise<void>((resolve) => {
      endTurn = resolve
    })
    await previous
    this.#endTurn = endTurn
    try {
      const transaction = await this.#begin('readwrite')
      this.#writing = { transaction, last: this.#last, revert: this.#remember() }
    } catch (error) {
      endTurn()
      throw error
    }
  }

  /** A transaction lasts as long as it has a request under way. */
  async keepLock(until: Promise<void>): Promise<void> {
    let waiting = true
    until.then(() => {
      waiting = false
    })
    try {
      do await promisifyRequest(this.#store.getKey(0))
      while (waiting)
    } catch (error) {
      throw this.#connection.explain(error)
    }
  }

  async unlock(): Promise<void> {
    const writing = this.#writing
    if (!writing) return
    try {
      if (this.#last === writing.last) return
      await commit(writing.transaction)
      this.#channel?.postMessage(null)
    } catch (error) {
      writing.revert()
      throw this.#connection.explain(error)
    } finally {
      this.#writing = undefined
      this.#endTurn()
    }
  }

  override append(record: Uint8Array): void {
    super.append(record)
    this.#last++
    this.#write((store) => store.add(this.records.at(-1), this.#last))
  }

  override checkpoint(changed: Pages, size: number): void {
    const before = this.#segments
    const segments = repack(before, this.pages, changed, size)
    const head: Head = { format: FORMAT_VERSION, size, segments: [...segments.keys()] }
    // A store that is made anew starts past every number that an open tab can remember.
    this.#adopt(this.#last ? this.#last + 1 : Date.now() * 1000, size, segments)
    this.delivered = 0
    this.#write((store) => {
      store.delete(logAfter(0))
      for (const key of before.keys()) if (!segments.has(key)) store.delete(key)
      for (const [key, segment] of segments) if (!before.has(key)) store.add(segment, key)
      store.add(head, this.#first)
    })
  }

  /** Goes on empty at once. The next write transaction moves the data, if no other tab has. */
  setAside(): string {
    const name = `damaged-${new Date().toISOString()}`
    this.#condemned = { first: this.#first, name }
    if (this.#writing) abort(this.#writing.transaction)
    this.#adopt(0, 0, new Map())
    this.lock()
      .then(() => this.unlock())
      .catch(this.#options.report)
    return `the keys that start with "${name}" in the same database`
  }

  async close(): Promise<void> {
    this.#closed = true
    for (const event of WAKING) globalThis.removeEventListener?.(event, this.#refresh, true)
    await this.#turn
    this.#channel?.close()
    this.#connection.close()
    this.#adopt(0, 0, new Map())
  }

  get #store(): IDBObjectStore {
    return (this.#writing as { transaction: Transaction }).transaction.store
  }

  #write(requests: (store: IDBObjectStore) => void): void {
    try {
      requests(this.#store)
    } catch (error) {
      if (this.#writing) abort(this.#writing.transaction)
      throw this.#connection.explain(error)
    }
  }

  /** Gives a function that goes back to the present state, for a transaction that fails. */
  #remember(): () => void {
    const { size, records, logSize } = this
    const count = records.length
    const [first, last, segments] = [this.#first, this.#last, this.#segments]
    return () => {
      if (this.#condemned) return
      this.#adopt(first, size, segments)
      this.records = records.slice(0, count)
      this.logSize = logSize
      this.#last = last
    }
  }

  #adopt(first: number, size: number, segments: Segments): void {
    this.forget()
    this.#problem = undefined
    this.#first = this.#last = first
    this.pages = assemble(segments, size)
    this.#segments = segments
    this.size = size
  }

  readonly #refresh = (): void => {
    if (this.#refreshQueued || this.#closed) return
    this.#refreshQueued = true
    this.#turn = this.#turn
      .then(async () => {
        this.#refreshQueued = false
        if (!this.#closed) await this.#begin('readonly')
        for (const listener of this.#listeners) listener()
      })
      .catch(this.#options.report)
  }

  /** Starts a transaction and catches up within it. */
  async #begin(mode: IDBTransactionMode): Promise<Transaction> {
    const { timeout } = this.#options
    let transaction: Transaction | undefined
    try {
      transaction = await within(timeout, this.label, this.#connection.begin(mode))
      const { store } = transaction
      const [anchor, items] = await within(
        timeout,
        this.label,
        Promise.all([
          promisifyRequest(store.getKey(this.#last)),
          promisifyRequest(store.getAll(logAfter(this.#last))),
        ]),
      )
      if (anchor === undefined) await this.#reload(store)
      else this.#extend(items)
      if (this.#condemned && mode === 'readwrite') await this.#moveAside(store)
      return transaction
    } catch (error) {
      if (transaction) abort(transaction)
      throw this.#connection.explain(error)
    }
  }

  #extend(items: unknown[]): void {
    for (const item of items) {
      // Anything but bytes fails to decode, and is then dealt with like other damage.
      const record = item instanceof Uint8Array ? item : new Uint8Array(0)
      this.records.push(record)
      this.logSize += record.length
      this.#last++
    }
  }

  /** Our last item is gone, so there has been a checkpoint. Only new segments are fetched. */
  async #reload(store: IDBObjectStore): Promise<void> {
    const [keys, [head, ...records]] = await Promise.all([
      promisifyRequest(store.getAllKeys(logAfter(0))) as Promise<number[]>,
      promisifyRequest(store.getAll(logAfter(0))) as Promise<[Head | undefined, ...unknown[]]>,
    ])
    const first = keys[0] ?? 0
    if (first === this.#condemned?.first) return
    this.#condemned = undefined
    try {
      if (head && head.format > FORMAT_VERSION) throw newerFormat(this.label, head.format)
      const whole = Array.isArray(head?.segments) && keys.at(-1) === first + records.length
      if (first !== 0 && !whole) throw damaged('part of its log is missing')
      const segments = await Promise.all(
        (head?.segments ?? []).map(async (key): Promise<[string, Segment]> => {
          return [key, this.#segments.get(key) ?? (await promisifyRequest(store.get(key)))]
        }),
      )
      this.#adopt(first, head?.size ?? 0, new Map(segments))
      this.#extend(records)
    } catch (error) {
      if (!hasCode(error, 'CORRUPT')) throw error
      this.#first = first
      this.#last = 0
      this.#problem = error
    }
  }

  async #moveAside(store: IDBObjectStore): Promise<void> {
    const name = this.#condemned?.name as string
    this.#condemned = undefined
    // Array keys sort last, and hold what was set aside before.
    const current = IDBKeyRange.upperBound([], true)
    const [keys, values] = await Promise.all([
      promisifyRequest(store.getAllKeys(current)),
      promisifyRequest(store.getAll(current)),
    ])
    store.delete(current)
    for (const [position, key] of keys.entries()) store.add(values[position], [name, key])
  }
}
