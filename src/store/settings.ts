import type { EvictionPolicy } from '../backends/backend.js'
import { isReserved, RESERVED_PREFIX } from '../backends/reserved-names.js'
import {
  aDuration,
  aFunction,
  anInteger,
  anObject,
  aString,
  oneOf,
  type Rule,
  type Rules,
  rule,
} from '../basics/arguments.js'
import { show } from '../basics/errors.js'
import type { Duration } from '../basics/time.js'
import { aCodec, type Codec } from '../values/codec.js'
import { aSchema, type Schema } from '../values/schema.js'
import type { MakeKey } from './keyspace.js'

export type Schemas = Readonly<Record<string, Schema>>

/** The options that can differ between collections. */
export interface CollectionOptions<S = Schema, K = Schemas> {
  /** The lifetime of a write that specifies none. Default: no expiry. */
  ttl?: Duration | undefined
  /** Keeps this store's keys apart from those of other stores in the same collection. */
  prefix?: string | undefined
  /** The version of keys when a call does not specify one. Default: 1. */
  version?: number | undefined
  makeKey?: MakeKey | undefined
  /** The maximum bytes of keys and values in the collection. */
  maxBytes?: number | undefined
  maxEntries?: number | undefined
  /** Which entries are evicted when a limit is reached. Default: `'lru'`. */
  eviction?: EvictionPolicy | undefined
  /** Applied to every value that is read. */
  schema?: S | undefined
  /** Schemas for single keys. */
  schemas?: K | undefined
  codec?: Codec | undefined
  /** Returns the time in epoch milliseconds. Default: `Date.now`. */
  clock?: (() => number) | undefined
}

export const aLimit: Rule = rule(
  'a whole number of 1 or more',
  (value) => value === Infinity || (Number.isSafeInteger(value) && (value as number) > 0),
)

export const aCollectionName: Rule = rule(
  `a string of 1 to 1024 characters that does not start with '${RESERVED_PREFIX}'`,
  (name) => typeof name === 'string' && /^.{1,1024}$/s.test(name) && !isReserved(name),
)

export const COLLECTION_RULES: Rules = {
  ttl: aDuration,
  prefix: aString,
  version: anInteger,
  makeKey: aFunction,
  maxBytes: aLimit,
  maxEntries: aLimit,
  eviction: oneOf('lru', 'lfu', 'fifo', 'none'),
  schema: aSchema,
  schemas(schemas, name): void {
    anObject(schemas, name)
    for (const [key, schema] of Object.entries(schemas as object)) {
      aSchema(schema, `${name}[${show(key)}]`)
    }
  },
  codec: aCodec,
  clock: aFunction,
}
