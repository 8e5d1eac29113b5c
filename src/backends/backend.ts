import type { Awaitable } from '../basics/awaitable.js'
import type { CacheError } from '../basics/errors.js'
import { isReserved } from './reserved-names.js'

/** What a backend can do. A call that needs a missing capability throws `UNSUPPORTED`. */
export type Capability =
  /** Stores the entries that are written to it. */
  | 'storage'
  /** `scan` works, so keys can be listed, counted and filtered. */
  | 'listing'
  /** Entries can be removed by tag, and a collection cleared. */
  | 'purge'
  /** A commit on one key honours its check. */
  | 'atomic'
  /** A commit on several keys of one {@link placement} is atomic. */
  | 'groups'
  /** A commit on any keys is atomic. */
  | 'transactions'
  /** A commit honours `Batch.listings`, so a transaction may list keys. */
  | 'listingChecks'
  /** `watch` reports every change, whoever made it. */
  | 'watch'
  /** A commit honours `Put.limits`. */
  | 'limits'
  /** Has a `sync` view. */
  | 'sync'
  /** Has `snapshot` and `restore`. */
  | 'snapshot'

/** An entry without its value. */
export interface EntryHead {
  /** Epoch milliseconds, or `null` for never. The entry is expired from this instant on. */
  readonly expiresAt: number | null
  readonly storedAt: number
  /** A safe integer that is new on every write. */
  readonly stamp: number
  /** Bytes of key and value. */
  readonly size: number
  readonly tags: readonly string[]
}

/** An entry as a backend stores it. Every property must be returned unchanged. */
export interface StoredEntry extends EntryHead {
  /** How `value` is encoded: an integer from 0 to 255. */
  readonly format: number
  /** Well-formed text, or bytes. A backend returns bytes that the caller may keep and change. */
  readonly value: string | Uint8Array
  /** Well-formed text that memoize keeps beside the value. */
  readonly meta: string | null
}

export type EvictionPolicy = 'lru' | 'lfu' | 'fifo' | 'none'

/** The capacity of a collection. `Infinity` is no limit. */
export interface Limits {
  readonly maxBytes: number
  readonly maxEntries: number
  readonly eviction: EvictionPolicy
}

/** Where an entry lives. Both parts are any strings, lone surrogates and NUL included. */
export interface Address {
  readonly collection: string
  readonly key: string
}

export interface Put extends Address {
  readonly type: 'put'
  readonly entry: StoredEntry
  readonly limits?: Limits | undefined
}

export interface Delete extends Address {
  readonly type: 'delete'
}

export type Operation = Put | Delete

/** Holds when `get` would return an entry with this stamp or, for `null`, nothing. */
export interface Check extends Address {
  readonly stamp: number | null
}

/** Operations to apply in order and atomically, provided that every condition holds. */
export interface Batch {
  /** May be empty, to test the conditions alone. */
  readonly operations: readonly Operation[]
  readonly checks?: readonly Check[] | undefined
  /** Each holds when its query still finds as many keys. The keys themselves are in `checks`. */
  readonly listings?: ReadonlyArray<{ query: Query; count: number }> | undefined
  /** What a backend with `listingChecks` reports to watchers, if the batch is committed. */
  readonly invalidations?: readonly Invalidation[] | undefined
  /** A last condition. If possible, call it after reporting all earlier changes. */
  readonly guard?: (() => boolean) | undefined
  /**
   * Decides the batch again from the backend's present entries. If a condition fails, a backend
   * that reads synchronously may commit the result instead, which keeps its place among later
   * commits. It returns `undefined` if it would have to wait.
   */
  readonly rebase?: (() => Batch | undefined) | undefined
  /** The time by the store's clock. */
  readonly now: number
}

export interface Committed {
  /** The live entries that were evicted to make room. */
  readonly evicted: readonly Address[]
}

/** A test of stored keys. */
export interface Match {
  (key: string): boolean
  /**
   * If present, the test fails for just the keys in these ranges, so an index can skip them. They
   * are in code point order, and each runs from its first key up to but not including its second.
   */
  readonly gaps?: ReadonlyArray<readonly [string, string]>
}

/** Selects the live entries of a collection. */
export interface Query {
  readonly collection: string
  readonly prefix: string
  readonly tag?: string | undefined
  /** Only keys for which this holds. Absent when `prefix` alone selects the keys. */
  readonly match?: Match | undefined
  /** Set when `prefix` and `match` select just the keys with this {@link scopeOf}. */
  readonly scope?: string | undefined
  readonly reverse?: boolean | undefined
  readonly limit?: number | undefined
  /** The time by the store's clock. */
  readonly now: number
}

export interface Scan extends Query {
  /** Whether rows need their `entry`. */
  readonly values: boolean
  /** The caller keeps all rows, so a backend that can should read them at one instant. */
  readonly whole?: boolean | undefined
}

export interface Row {
  readonly key: string
  readonly entry?: StoredEntry | undefined
}

/** Returns the next rows in code point order of their keys, and `undefined` at the end. */
export type Cursor = () => Awaitable<Row[] | undefined>

export interface EntryChange extends Address {
  readonly type: 'set' | 'delete' | 'expire' | 'evict'
  readonly tags: readonly string[]
}

/** A request to remove these entries, whether or not any existed. It stops running loads. */
export interface Invalidation {
  readonly type: 'invalidate'
  readonly collection: string
  readonly key?: string | undefined
  readonly prefix?: string | undefined
  readonly tag?: string | undefined
}

/** `reset` says that anything may have changed: the store was replaced, or changes were missed. */
export type Change = EntryChange | Invalidation | { readonly type: 'reset' }

/** `local` is whether this backend object made the change. Listeners must not call the backend. */
export type ChangeListener = (change: Change, local: boolean) => void

export interface Usage {
  readonly entries: number
  readonly bytes: number
}

/**
 * Moves encoded entries to and from some storage. Results are plain values or native promises.
 * The optional methods are faster or fuller forms of what a store otherwise does with the rest.
 */
export interface Backend {
  /** For error messages. */
  readonly name: string
  readonly capabilities: readonly Capability[]

  /** May return an entry that has expired. */
  get(collection: string, key: string): Awaitable<StoredEntry | undefined>
  scan(scan: Scan): Cursor
  /** Resolves once the batch is stored, or to `undefined` if a condition did not hold. */
  commit(batch: Batch): Awaitable<Committed | undefined>
  close(): Awaitable<void>

  /** Takes the options of `open`, when the backend was passed to it as an object. It is awaited. */
  configure?(options: BackendOptions): unknown
  head?(collection: string, key: string): Awaitable<EntryHead | undefined>
  /** Reads the keys at one instant, as far as the backend has transactions. */
  getMany?(collection: string, keys: readonly string[]): Awaitable<Array<StoredEntry | undefined>>
  count?(query: Query): Awaitable<number>
  /** The live entries of a whole collection. */
  usage?(collection: string, now: number): Awaitable<Usage>
  /** The collections that have live entries. */
  collections?(now: number): Awaitable<string[]>
  /** Removes what `query` selects, reports the invalidation to watchers, and returns the keys. */
  purge?(query: Query): Awaitable<string[]>
  /** Removes the expired entries whose keys pass `match`, and returns their number. */
  expire?(query: Query): Awaitable<number>
  /** Brings a collection within `limits`. */
  cull?(collection: string, limits: Limits, now: number): Awaitable<Committed & { expired: number }>
  /** Records a read for the eviction policy, without writing. */
  used?(collection: string, key: string): void
  /**
   * Reports changes until the returned function is called. Unless `prompt`, it is enough to
   * report them before the backend's next read or commit answers.
   */
  watch?(listener: ChangeListener, prompt: boolean): () => void
  /**
   * Catches up, then keeps other processes from writing until the returned function is called or
   * `milliseconds` have passed. It lets a transaction that lost a conflict at `near` win next time.
   */
  hold?(milliseconds: number, near: Address): Promise<() => void>
  /**
   * Runs `work` after this backend's earlier calls on `addresses`, and before its later ones. The
   * work reads and commits through the backend that it is given. With `headsOnly` it reads no values.
   */
  inTurn?<T>(
    addresses: readonly Address[],
    work: (backend: Backend) => Awaitable<T>,
    headsOnly?: boolean,
  ): Awaitable<T>
  flush?(): Awaitable<void>
  volume?(): Awaitable<number>
  check?(fix: boolean): Awaitable<string[]>
  compact?(): Awaitable<void>
  snapshot?(): Awaitable<Uint8Array>
  restore?(bytes: Uint8Array): Awaitable<void>
  /** The same backend, with reads, `commit` and `purge` that never return a promise. */
  readonly sync?: Backend | undefined
}

/** What `open` passes to a backend. */
export interface BackendOptions {
  readonly durability: 'normal' | 'full'
  readonly onCorrupt: 'reset' | 'throw'
  readonly readOnly: boolean
  /** The permissions of new files, if other users need access. */
  readonly mode?: number | undefined
  /** Milliseconds to wait for a lock or a server. */
  readonly timeout: number
  readonly wasm?: WasmSource | undefined
  /** The user's own client of the server, which the backend must not close. */
  readonly client?: object | undefined
  /** Reports a failure that no call is waiting for. */
  readonly report: (error: CacheError) => void
}

/** Where SQLite's WASM comes from: a URL, a path, its bytes, or the compiled module. */
export type WasmSource = string | URL | ArrayBuffer | Uint8Array | WebAssembly.Module

/** Opens a location such as `redis://host/0`, with the store's own parameters removed. */
export type BackendFactory = (location: string, options: BackendOptions) => Awaitable<Backend>

export const NO_TAGS: readonly string[] = Object.freeze([])
export const NOTHING_EVICTED: Committed = { evicted: [] }

export const DEFAULT_COLLECTION = 'default'

export function isLive(entry: EntryHead, now: number): boolean {
  return entry.expiresAt === null || entry.expiresAt > now
}

/**
 * Entries with the same placement must be kept together by a backend that spreads its keys: all
 * of one structure, and all versions of one key.
 */
export function placement({ collection, key }: Address): string {
  return isReserved(collection) ? collection : key.replace(/^(⟦[^⟦⟧]*⟧)?⟦*/, '')
}

/** The part of a stored key that all keys of one store `prefix` share; empty without a prefix. */
export function scopeOf(key: string): string {
  return /^⟦[^⟦:]+:/.exec(key)?.[0] ?? ''
}

/** Whether `query` selects every live entry of its collection. */
export function selectsAll({ prefix, tag, match }: Query): boolean {
  return prefix === '' && tag === undefined && !match
}
