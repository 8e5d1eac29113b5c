import type { WasmSource } from '../backends/backend.js'
import {
  aBoolean,
  aDuration,
  aFunction,
  checkOptions,
  oneOf,
  type Rules,
  rule,
} from '../basics/arguments.js'
import { type CacheError, invalid } from '../basics/errors.js'
import { type Duration, toMilliseconds } from '../basics/time.js'
import {
  aCollectionName,
  aLimit,
  COLLECTION_RULES,
  type CollectionOptions,
  type Schemas,
} from '../store/settings.js'
import type { Schema } from '../values/schema.js'

/** The options of `open`. Those that are text, numbers or booleans may also be URL parameters. */
export interface OpenOptions<S = Schema, K = Schemas> extends CollectionOptions<S, K> {
  /** Default: `'default'`. */
  collection?: string | undefined
  /**
   * Spreads the entries over this many SQLite stores, so that writers seldom wait for each other.
   * Default: as many as the store was created with, or 1 for a new one.
   */
  shards?: number | undefined
  /** `'full'` syncs every write, so that it survives power loss too. Default: `'normal'`. */
  durability?: 'normal' | 'full' | undefined
  /**
   * Whether a damaged store is replaced by an empty one, or throws `CORRUPT`. Default: `'reset'`.
   */
  onCorrupt?: 'reset' | 'throw' | undefined
  /** Makes every write throw `UNSUPPORTED`. Memoized functions still run, and store nothing. */
  readOnly?: boolean | undefined
  /**
   * The permissions of the files that the store creates, such as `0o660` for a store that a group
   * of users shares. The umask does not apply. Not a URL parameter. Default: `0o600`.
   */
  mode?: number | undefined
  /** How long to wait for a lock, a server or IndexedDB. Default: 10 seconds. */
  timeout?: number | string | undefined
  /** Continues in memory if the storage cannot be reached, and reports the error. */
  fallback?: 'memory' | undefined
  /** A listener for the `error` event that also receives errors while the store opens. */
  onError?: ((error: CacheError) => void) | undefined
  /** A tier in this process's memory, in front of a server. SQLite needs none, and ignores it. */
  local?: LocalOptions | undefined
  /** Your own Redis client, `pg` pool or `MongoClient`. The store does not close it. */
  client?: object | undefined
  /** SQLite's WASM, instead of the built-in copy. */
  wasm?: WasmSource | undefined
}

/** The bounds of the `local` tier. */
export interface LocalOptions {
  /** The maximum bytes of keys and values. Default: 64 MiB. */
  maxBytes?: number | undefined
  /** Default: 100,000. */
  maxEntries?: number | undefined
  /** How long a copy is served. Required on a backend that cannot watch. */
  ttl?: Duration | undefined
}

export const OPEN_RULES: Rules = {
  collection: aCollectionName,
  ...COLLECTION_RULES,
  shards: rule(
    'a whole number from 1 to 256',
    (value) => Number.isInteger(value) && (value as number) >= 1 && (value as number) <= 256,
  ),
  durability: oneOf('normal', 'full'),
  onCorrupt: oneOf('reset', 'throw'),
  readOnly: aBoolean,
  mode: rule(
    'permissions that let the owner read and write, such as 0o660',
    (value) => typeof value === 'number' && value === ((value & 0o177) | 0o600),
  ),
  timeout(value, name): void {
    if (toMilliseconds(value, name) <= 0) throw invalid(name, 'more than 0', value)
  },
  fallback: oneOf('memory'),
  onError: aFunction,
  local: (value, name) =>
    checkOptions(value, { maxBytes: aLimit, maxEntries: aLimit, ttl: aDuration }, name),
  client: rule('a client object', (value) => Object(value) === value),
  wasm: rule(
    'a URL, a path, bytes or a WebAssembly.Module',
    (value) =>
      typeof value === 'string' ||
      [URL, ArrayBuffer, Uint8Array, WebAssembly.Module].some((type) => value instanceof type),
  ),
}

const asText = (text: string): string => text
const asNumber = (text: string): unknown => (/^-?\d+$/.test(text) ? Number(text) : text)
const asBoolean = (text: string): unknown => {
  if (['', 'true', '1'].includes(text)) return true
  return ['false', '0'].includes(text) ? false : text
}

/** The options that can be written in a URL. Text that does not convert fails validation later. */
export const URL_OPTIONS: Readonly<Record<string, (text: string) => unknown>> = {
  collection: asText,
  ttl: asText,
  prefix: asText,
  version: asNumber,
  maxBytes: asNumber,
  maxEntries: asNumber,
  eviction: asText,
  shards: asNumber,
  durability: asText,
  onCorrupt: asText,
  readOnly: asBoolean,
  timeout: asText,
  fallback: asText,
}
