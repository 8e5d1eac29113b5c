/**
 * The keys of the records, and the rows of their one index. docs/format.md describes them. A name
 * is written as JSON text, so that no name is a prefix of another.
 */
import type { EntryHead, EvictionPolicy, Query, StoredEntry } from '../backend.js'

/** A record that is listed in the index under each of these rows. */
export interface Indexed {
  readonly index?: readonly string[]
}

export interface EntryRecord extends StoredEntry, Indexed {}

/** An entry's place in the order of eviction. Only a collection with {@link Totals} has them. */
export interface Rank extends Indexed {
  readonly size: number
  readonly hits: number
}

/** Kept for a collection once it has been written with limits. Expired entries count until swept. */
export interface Totals extends Indexed {
  entries: number
  bytes: number
  /** Counts writes and reads, and so orders the ranks. */
  tick: number
  policy: EvictionPolicy
}

/** A row of the index. Only a `key` row has all of the head; a `rank` row has just the size. */
export interface IndexRow extends EntryHead {
  readonly key: string
}

/** The rows from the first string up to the second. No row is equal to either. */
export type Range = readonly [lower: string, upper: string]

/** Sorts after any text that {@link sortable} returns. */
const LAST = '\uffff\uffff'

// biome-ignore lint/suspicious/noControlCharactersInRegex: NUL ends the sorted part of a row
const ESCAPED = /[\0\x01\uffff-\u{10ffff}]/gu

/** Escapes a key so that UTF-16 order, which IndexedDB uses, is the code point order of keys. */
function sortable(key: string): string {
  return key.replace(ESCAPED, (character) => {
    if (character < '\x02') return `\x01${character}`
    return character === '\uffff' ? '\uffff\x01' : `\uffff${character}`
  })
}

const digits = (number: number): string => `${Math.max(0, Math.floor(number))}`.padStart(16, '0')

type Kind = 'entry' | 'rank' | 'totals' | 'key' | 'tag' | 'expiry'

/** The start of all keys, or of all rows, of one kind in a collection. */
export const section = (kind: Kind, collection: string): string =>
  `${kind}:${JSON.stringify(collection)}`

const tagSection = (collection: string, tag: string): string =>
  section('tag', collection) + JSON.stringify(tag)

export const startingWith = (start: string): Range => [start, start + LAST]

const row = (order: string, ...fields: unknown[]): string => `${order}\0${JSON.stringify(fields)}`

export function parseRow(text: string): IndexRow {
  const [key, size, expiresAt, storedAt, stamp, tags] = JSON.parse(
    text.slice(text.lastIndexOf('\0') + 1),
  )
  return { key, size, expiresAt, storedAt, stamp, tags }
}

export function collectionOf(text: string): string {
  return JSON.parse(/"(\\.|[^"])*"/.exec(text)?.[0] as string)
}

/** The rows repeat the head, so that listing, counting and deleting never read a value. */
export function entryRows(collection: string, key: string, head: EntryHead): string[] {
  const { size, expiresAt, storedAt, stamp, tags } = head
  const order = sortable(key)
  const others = tags.map((tag) => tagSection(collection, tag) + order)
  if (expiresAt !== null) others.push(section('expiry', collection) + digits(expiresAt))
  return [
    row(section('key', collection) + order, key, size, expiresAt, storedAt, stamp, tags),
    ...others.map((start) => row(start, key, size, expiresAt)),
  ]
}

export function rankRow(collection: string, key: string, rank: Rank, tick: number): string {
  return row(section('rank', collection) + digits(rank.hits) + digits(tick), key, rank.size)
}

export function headRange(collection: string, key: string): Range {
  const start = section('key', collection) + sortable(key)
  return [start, `${start}\x01`]
}

/** The rows for a query's tag and prefix that come after the key `after` in its direction. */
export function queryRange({ collection, tag, prefix, reverse }: Query, after?: string): Range {
  const start = tag === undefined ? section('key', collection) : tagSection(collection, tag)
  const [lower, upper] = startingWith(start + sortable(prefix))
  if (after === undefined) return [lower, upper]
  const last = start + sortable(after)
  return reverse ? [lower, last] : [`${last}\x01`, upper]
}

export function expiredRange(collection: string, now: number): Range {
  const start = section('expiry', collection)
  return [start, start + digits(now) + LAST]
}
