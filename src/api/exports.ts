/** What every entry point exports, whatever its drivers. */

export type {
  Address,
  Backend,
  BackendFactory,
  BackendOptions,
  Batch,
  Capability,
  Change,
  ChangeListener,
  Check,
  Committed,
  Cursor,
  EntryHead,
  EvictionPolicy,
  Limits,
  Operation,
  Query,
  Row,
  Scan,
  StoredEntry,
  Usage,
  WasmSource,
} from '../backends/backend.js'
export { CacheError, type ErrorCode } from '../basics/errors.js'
export type { Duration } from '../basics/time.js'
export { Averager, type AveragerOptions } from '../coordination/averager.js'
export type { Lease } from '../coordination/lease.js'
export { Lock, type LockOptions } from '../coordination/lock.js'
export { Semaphore, type SemaphoreOptions } from '../coordination/semaphore.js'
export { Throttle, type ThrottleOptions } from '../coordination/throttle.js'
export type { WaitOptions } from '../coordination/waiters.js'
export type { GetOrSetOptions, MemoizeLock, MemoizeOptions } from '../memoize/options.js'
export type { Detailed, Memoized, MemoizedSync, MemoizeStats } from '../memoize/types.js'
export type { KeyEvent, KeyEventName } from '../store/events.js'
export type { Filter } from '../store/filter.js'
export type { MakeKey } from '../store/keyspace.js'
export type { Stats } from '../store/maintenance.js'
export type { Observable, Snapshot } from '../store/observable.js'
export type { Entry, GetOptions, KeyOptions, ReadOptions } from '../store/reads.js'
export type { CollectionOptions } from '../store/settings.js'
export type { ByteSource } from '../store/streams.js'
export type { CounterOptions } from '../store/updates.js'
export type { WatchEvent, WatchFilter } from '../store/watch.js'
export type { ExpiryOptions, SetManyOptions, SetOptions } from '../store/writes.js'
export { Deque, type DequeOptions, type DequeTransaction } from '../structures/deque.js'
export { Index, type IndexOptions, type IndexTransaction } from '../structures/index-map.js'
export type { Codec, Serializer, TypeCodec } from '../values/codec.js'
export { hashKey } from '../values/hash-key.js'
export type { Schema, StandardSchema } from '../values/schema.js'
export type { OpenOptions } from './options.js'
export type { RegionOptions, Regions, RegionsOptions } from './regions.js'
export { registerBackend } from './registry.js'
export type { Scache, ScacheOptions } from './scache.js'
export { Store, type Transaction } from './store.js'
export type { SyncStore } from './sync-store.js'
