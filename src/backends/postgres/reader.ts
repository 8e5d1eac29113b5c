import { decodeText } from '../../basics/text.js'
import type { Usage } from '../backend.js'
import {
  type CollectionRow,
  type EntryRow,
  type KeyRow,
  type Range,
  SMALL_ENTRY,
  type Table,
} from '../indexed/rows.js'
import type { Schema } from './schema.js'
import { literal, type ResultRow, type Run, textArray } from './sql.js'

const KEY = 'e.key, long_names'
export const HEAD = `${KEY}, to_json(tags) AS tags, expires_at, stored_at, stamp, size`
/** In hexadecimal, the largest value would be too long for a string. */
const BASE64 = "encode(value, 'base64')"
const withValue = (value: string): string => `${HEAD}, format, meta, is_text, ${value} AS value`

/** In this form the condition does not invite the planner to use the index on expiry. */
export const isLiveAt = (now: number): string => `coalesce(expires_at > ${literal(now)}, true)`

/** Reads the entries of one namespace, inside a transaction or outside. */
export class Reader implements Table {
  readonly #run: Run

  constructor(
    readonly schema: Schema,
    readonly namespace: string,
    run: Run,
  ) {
    this.#run = run
  }

  /** The same table, read through `run`. */
  through(run: Run): Reader {
    return new Reader(this.schema, this.namespace, run)
  }

  inCollection(collection: string): string {
    return `namespace = ${literal(this.namespace)} AND collection = ${literal(collection)}`
  }

  /** A condition for the rows with these keys, which costs one lookup for each. */
  hasKeys(collection: string, keys: readonly string[]): string {
    const within = this.inCollection(collection)
    if (keys.length === 1) return `${within} AND key = ${literal(keys[0] as string)}`
    return `ctid = ANY(ARRAY(
      SELECT (SELECT ctid FROM ${this.schema.entries} WHERE ${within} AND key = wanted)
      FROM unnest(${textArray(keys)}) wanted))`
  }

  async read(collection: string, keys: readonly string[], values: boolean): Promise<EntryRow[]> {
    const rows = await this.#run(`
      SELECT ${values ? withValue(BASE64) : HEAD} FROM ${this.schema.entries} e
      WHERE ${this.hasKeys(collection, keys)}`)
    return rows.map(toEntryRow)
  }

  async keys(range: Range, limit: number): Promise<KeyRow[]> {
    return (await this.#list(KEY, range, limit)).map(toKeyRow)
  }

  async entries(range: Range, limit: number): Promise<EntryRow[]> {
    const columns = withValue(`CASE WHEN size <= ${SMALL_ENTRY} THEN ${BASE64} END`)
    return (await this.#list(columns, range, limit)).map(toEntryRow)
  }

  async count(range: Range): Promise<number> {
    return (await this.usage(range)).entries
  }

  async usage(range: Range): Promise<Usage> {
    const [row] = await this.#run(
      `SELECT count(*) AS entries, sum(size) AS bytes FROM ${this.#within(range)}`,
    )
    return toUsage(row)
  }

  async expired(collection: string, now: number, skip: number, limit: number): Promise<EntryRow[]> {
    const rows = await this.#run(`
      SELECT ${HEAD} FROM ${this.schema.entries} e
      WHERE ${this.inCollection(collection)} AND expires_at <= ${literal(now)}
      ORDER BY expires_at OFFSET ${skip} LIMIT ${limit}`)
    return rows.map(toEntryRow)
  }

  /** In the order of eviction. */
  async ranked(collection: string, skip: number, limit: number): Promise<EntryRow[]> {
    const rows = await this.#run(`
      SELECT ${HEAD} FROM ${this.schema.entries} e
      WHERE ${this.inCollection(collection)} AND hits >= 0
      ORDER BY hits, used_at OFFSET ${skip} LIMIT ${limit}`)
    return rows.map(toEntryRow)
  }

  async firstCollection(from: string, now: number): Promise<CollectionRow | undefined> {
    const [row] = await this.#run(`
      SELECT collection, long_names FROM ${this.schema.entries}
      WHERE namespace = ${literal(this.namespace)} AND collection >= ${literal(from)}
        AND ${isLiveAt(now)}
      ORDER BY collection LIMIT 1`)
    return row && { collection: row.collection as string, longNames: row.long_names ?? null }
  }

  #list(columns: string, range: Range, limit: number): Promise<ResultRow[]> {
    const order = `${range.tag === undefined ? 'e' : 't'}.key ${range.reverse ? 'DESC' : ''}`
    return this.#run(
      `SELECT ${columns} FROM ${this.#within(range)} ORDER BY ${order} LIMIT ${limit}`,
    )
  }

  #within({ collection, tag, from, to, now }: Range): string {
    const { entries, tags } = this.schema
    const within = this.inCollection(collection)
    const keys = `${within} AND key >= ${literal(from)} AND key < ${literal(to)}`
    if (tag === undefined) return `${entries} e WHERE ${keys} AND ${isLiveAt(now)}`
    // The LIMIT keeps the planner from turning the lookups into another kind of join.
    return `(SELECT key FROM ${tags} WHERE ${keys} AND tag = ${literal(tag)}) t,
      LATERAL (SELECT * FROM ${entries} WHERE ${within} AND key = t.key LIMIT 1) e
      WHERE ${isLiveAt(now)}`
  }
}

export function toUsage(row: ResultRow | undefined): Usage {
  return { entries: Number(row?.entries ?? 0), bytes: Number(row?.bytes ?? 0) }
}

function toKeyRow(row: ResultRow): KeyRow {
  return { key: row.key as string, longNames: row.long_names ?? null }
}

export function toEntryRow(row: ResultRow): EntryRow {
  const bytes = typeof row.value === 'string' ? Buffer.from(row.value, 'base64') : null
  return {
    key: row.key as string,
    longNames: row.long_names ?? null,
    tags: JSON.parse(row.tags as string),
    expiresAt: row.expires_at === null ? null : Number(row.expires_at),
    storedAt: Number(row.stored_at),
    stamp: Number(row.stamp),
    size: Number(row.size),
    format: Number(row.format),
    meta: row.meta ?? null,
    value: bytes && (row.is_text === 't' ? decodeText(bytes) : new Uint8Array(bytes)),
  }
}
