/** Entries as documents. Stored entries depend on this layout. */
import { tooLarge } from '../../basics/limits.js'
import { byteLength } from '../../basics/text.js'
import type { EntryRow, KeyRow, WholeRow } from '../indexed/rows.js'

/** MongoDB's limit on a document, less room for field names and numbers. */
const MAX_DOCUMENT_BYTES = 16 * 2 ** 20 - 512
/** What BSON adds to each string of an array. */
const ITEM_BYTES = 13

/** Ends the collection in a document's `key`. It sorts before every character of a name. */
const SEPARATOR = '\t'

export interface Index {
  readonly key: Readonly<Record<string, 1>>
}

export const BY_KEY = { key: { key: 1 }, unique: true } as const
export const BY_TAG = {
  key: { tags: 1, key: 1 },
  partialFilterExpression: { tags: { $exists: true } },
} as const
export const BY_DEADLINE = {
  key: { collection: 1, deadline: 1 },
  partialFilterExpression: { deadline: { $exists: true } },
} as const
/** By this one the server drops what has expired. */
const TTL = { key: { expiresAt: 1 }, expireAfterSeconds: 0 }

/** Layout 1 has the first two as well. */
export const INDEXES = [BY_KEY, TTL, BY_TAG, BY_DEADLINE]

export interface Document extends Pick<EntryRow, 'storedAt' | 'stamp' | 'size' | 'format'> {
  /** The namespace, the layout, the collection's name and the key's name. */
  readonly key: string
  /** The same, without the key's name. */
  readonly collection: string
  readonly tags?: readonly string[]
  readonly longNames?: string
  /** When the entry expires by the store's clock. */
  readonly deadline?: number
  /** When the server may drop it. */
  readonly expiresAt?: Date
  readonly meta?: string
  readonly value?: string | Uint8Array
}

export const isLiveAt = (now: number): object => ({ deadline: { $not: { $lte: now } } })

/** Builds and parses the keys of one namespace's documents. */
export class Keys {
  /** Starts every key. */
  readonly prefix: string

  constructor(namespace: string) {
    this.prefix = `${namespace}:2:`
  }

  of(collection: string, key: string): string {
    return this.prefix + collection + SEPARATOR + key
  }

  collectionIn(key: string): string {
    return key.slice(this.prefix.length, key.indexOf(SEPARATOR))
  }

  /** Fields that an entry does not need are left out, which keeps it out of their indexes. */
  toDocument(row: WholeRow, dropAt: Date | undefined): Document {
    const { tags, longNames, expiresAt, storedAt, stamp, size, format, meta, value } = row
    const key = this.of(row.collection, row.key)
    const collection = this.prefix + row.collection
    const bytes = [key, collection, longNames ?? '', meta ?? '', ...tags].reduce(
      (sum, text) => sum + text.length + ITEM_BYTES,
      byteLength(row.value),
    )
    if (bytes > MAX_DOCUMENT_BYTES) throw tooLarge('The entry', bytes, MAX_DOCUMENT_BYTES)
    return {
      key,
      collection,
      ...(tags.length > 0 && { tags }),
      ...(longNames !== null && { longNames }),
      ...(expiresAt !== null && { deadline: expiresAt }),
      ...(dropAt && dropAt.getTime() > 0 && { expiresAt: dropAt }),
      storedAt,
      stamp,
      size,
      format,
      ...(meta !== null && { meta }),
      value,
    }
  }
}

export function toKeyRow({ key, longNames }: Document): KeyRow {
  return { key: key.slice(key.indexOf(SEPARATOR) + 1), longNames: longNames ?? null }
}

export function toEntryRow(document: Document): EntryRow {
  const { tags = [], deadline = null, storedAt, stamp, size, format, meta = null } = document
  // The driver's bytes are a view of its whole reply.
  const { value: stored = null } = document
  const value = stored === null || typeof stored === 'string' ? stored : new Uint8Array(stored)
  const head = { tags, expiresAt: deadline, storedAt, stamp, size }
  return { ...toKeyRow(document), ...head, format, meta, value }
}
