/** Reads entries out of the tables. */
import { show } from '../../basics/errors.js'
import { compareText } from '../../basics/text.js'
import { type EntryHead, NO_TAGS, type Query, type Row, type StoredEntry } from '../backend.js'
import type { Connection } from './engine/connection.js'
import { firstNumber, type Parameter, PastPrefix, type Statement } from './engine/statement.js'
import { damaged } from './storage/header.js'

const HEAD = 'expires_at, stored_at, stamp, size, tags, id'
const ENTRY = `${HEAD}, format, meta, checksum, value`
const BY_KEY = 'FROM entries WHERE collection = ? AND key = ?'
const GET = `SELECT ${ENTRY} ${BY_KEY}`
const GET_HEAD = `SELECT ${HEAD} ${BY_KEY}`

export interface StoredHead extends EntryHead {
  readonly id: number
}

export interface StoredRow extends StoredEntry, StoredHead {}

function readTags(row: Statement, column: number): readonly string[] {
  return row.isNull(column) ? NO_TAGS : parseTags(row.text(column))
}

export function parseTags(json: string): string[] {
  try {
    return [...JSON.parse(json)].map(String)
  } catch {
    throw damaged('the tags of an entry cannot be read')
  }
}

function readHead(row: Statement): StoredHead {
  return {
    expiresAt: row.isNull(0) ? null : row.number(0),
    storedAt: row.number(1),
    stamp: row.number(2),
    size: row.number(3),
    tags: readTags(row, 4),
    id: row.number(5),
  }
}

/** Starts a value's checksum, so that a damaged index cannot pass it off as another key's. */
export function seedOf(key: string, format: number): number {
  let seed = format | 0
  for (let at = 0; at < key.length; at++) seed = (Math.imul(seed, 31) + key.charCodeAt(at)) | 0
  return seed
}

function readEntry(row: Statement, key: string): StoredRow {
  const format = row.number(6)
  const value = row.verified(9, row.number(8), seedOf(key, format))
  if (value === undefined) throw damaged(`the value of ${show(key)} fails its checksum`)
  return {
    expiresAt: row.isNull(0) ? null : row.number(0),
    storedAt: row.number(1),
    stamp: row.number(2),
    size: row.number(3),
    tags: readTags(row, 4),
    id: row.number(5),
    format,
    meta: row.textOrNull(7),
    value,
  }
}

export function getEntry(db: Connection, collection: string, key: string): StoredRow | undefined {
  return db.sql(GET).first((row) => readEntry(row, key), collection, key)
}

export function getHead(db: Connection, collection: string, key: string): StoredHead | undefined {
  return db.sql(GET_HEAD).first(readHead, collection, key)
}

/** The live rows that `query` selects past the key `after`, as the tail of a statement. */
function selection(query: Query, after: string | undefined): [string, Parameter[]] {
  const { collection, prefix, tag, reverse, now } = query
  const [from, key] =
    tag === undefined
      ? ['entries INDEXED BY entries_by_key WHERE collection = ?', 'key']
      : ['tags t CROSS JOIN entries USING (id) WHERE t.collection = ? AND tag = ?', 't.key']
  const resuming = after !== undefined
  const sql =
    `FROM ${from} AND ${key} ${resuming && !reverse ? '>' : '>='} ? AND ${key} < ? ` +
    `AND (expires_at IS NULL OR expires_at > ?) ORDER BY ${key} ${reverse ? 'DESC' : 'ASC'}`
  const lower = resuming && !reverse ? after : prefix
  const upper = resuming && reverse ? after : new PastPrefix(prefix)
  return [
    sql,
    tag === undefined ? [collection, lower, upper, now] : [collection, tag, lower, upper, now],
  ]
}

export interface PageSize {
  readonly rows: number
  readonly bytes: number
}

export const UNBOUNDED: PageSize = { rows: Infinity, bytes: Infinity }

/** The rows after the key `after`, up to the query's limit and the size of a page. */
export function scanRows(
  db: Connection,
  query: Query,
  values: boolean,
  after: string | undefined,
  page: PageSize,
): Row[] {
  const [sql, parameters] = selection(query, after)
  const most = Math.min(page.rows, query.limit ?? Infinity)
  const rows: Row[] = []
  let bytes = 0
  if (most === 0) return rows
  db.sql(`SELECT ${values ? `${ENTRY}, ` : ''}entries.key ${sql}`).each(parameters, (row) => {
    const key = row.text(values ? 10 : 0)
    if (query.match && !query.match(key)) return true
    const entry = values ? readEntry(row, key) : undefined
    bytes += entry?.size ?? key.length
    return rows.push({ key, entry }) < most && bytes < page.bytes
  })
  // A cursor that does not advance would never end.
  const last = rows.at(-1)?.key
  if (after !== undefined && last !== undefined) {
    const order = compareText(last, after) * (query.reverse ? -1 : 1)
    if (order <= 0) throw damaged('its keys are out of order')
  }
  return rows
}

export function countRows(db: Connection, query: Query): number {
  const [sql, parameters] = selection(query, undefined)
  const { match, limit = Infinity } = query
  if (!match && limit === Infinity) {
    return db.sql(`SELECT count(*) ${sql}`).first(firstNumber, ...parameters) ?? 0
  }
  let count = 0
  db.sql(`SELECT entries.key ${sql}`).each(parameters, (row) => {
    if (count < limit && (!match || match(row.text(0)))) count++
    return count < limit
  })
  return count
}

/** The keys that have expired, oldest first. */
export function expiredKeys(db: Connection, query: Query): string[] {
  const { collection, now, match, limit = Infinity } = query
  const keys: string[] = []
  db.sql(
    'SELECT key FROM entries INDEXED BY entries_by_expiry ' +
      'WHERE collection = ? AND expires_at <= ? ORDER BY expires_at',
  ).each([collection, now], (row) => {
    const key = row.text(0)
    if (!match || match(key)) keys.push(key)
    return keys.length < limit
  })
  return keys
}
