/** Entries as the rows or documents of a database, and the queries that its indexes answer. */
import type { Address, EntryHead, StoredEntry, Usage } from '../backend.js'
import { escapeText, isCut, toAsciiJson, toName, unescapeText } from './names.js'

/** A listing reads values up to this size with their keys, and larger ones afterwards. */
export const SMALL_ENTRY = 16 * 1024

/** In rows and ranges, every collection, key and tag is a name, as `toName` returns it. */
export interface KeyRow {
  readonly key: string
  /** If any name of the row is cut: `[collection, key, tags]` in full, as JSON. */
  readonly longNames: string | null
}

export interface EntryRow extends KeyRow, EntryHead {
  readonly format: number
  readonly meta: string | null
  /** `null` if it was not read. */
  readonly value: StoredEntry['value'] | null
}

export interface CollectionRow extends Pick<KeyRow, 'longNames'> {
  readonly collection: string
}

export type WholeRow = EntryRow & CollectionRow & Pick<StoredEntry, 'value'>

/** The entries that are live at `now`, with keys from `from` up to but not including `to`. */
export interface Range {
  readonly collection: string
  readonly tag: string | undefined
  readonly from: string
  readonly to: string
  readonly reverse: boolean
  readonly now: number
}

/** The entries of one namespace. An index answers each request. */
export interface Table {
  /** The rows that exist, expired or not, in any order. */
  read(collection: string, keys: readonly string[], values: boolean): Promise<EntryRow[]>
  keys(range: Range, limit: number): Promise<KeyRow[]>
  /** With the values of entries up to {@link SMALL_ENTRY}. */
  entries(range: Range, limit: number): Promise<EntryRow[]>
  count(range: Range): Promise<number>
  usage(range: Range): Promise<Usage>
  /** In the order in which they expired. */
  expired(collection: string, now: number, skip: number, limit: number): Promise<KeyRow[]>
  /** The first collection from `from` on that has a live entry. */
  firstCollection(from: string, now: number): Promise<CollectionRow | undefined>
}

export function toRow(address: Address, entry: StoredEntry): WholeRow {
  const collection = toName(address.collection)
  const key = toName(address.key)
  const tags = entry.tags.map(toName)
  const longNames = [collection, key, ...tags].some(isCut)
    ? toAsciiJson([address.collection, address.key, entry.tags])
    : null
  const meta = entry.meta && escapeText(entry.meta)
  return { ...entry, collection, key, tags, longNames, meta }
}

function fullNames(longNames: string): [string, string, string[]] {
  return JSON.parse(longNames)
}

export function collectionOf({ collection, longNames }: CollectionRow): string {
  return longNames ? fullNames(longNames)[0] : unescapeText(collection)
}

export function keyOf({ key, longNames }: KeyRow): string {
  return longNames ? fullNames(longNames)[1] : unescapeText(key)
}

export function headOf({ expiresAt, storedAt, stamp, size, tags, longNames }: EntryRow): EntryHead {
  const full = longNames ? fullNames(longNames)[2] : tags.map(unescapeText)
  return { expiresAt, storedAt, stamp, size, tags: full }
}

/** `undefined` if the row's value was not read. */
export function entryOf(row: EntryRow): StoredEntry | undefined {
  const { format, meta, value } = row
  if (value === null) return undefined
  return { ...headOf(row), format, meta: meta && unescapeText(meta), value }
}
