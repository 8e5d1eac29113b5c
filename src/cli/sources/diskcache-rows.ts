/** The rows of DiskCache's `Cache` table. A pickle is a program, so none is ever opened. */
import { isUtf8 } from 'node:buffer'
import { readFileSync, realpathSync, statSync } from 'node:fs'
import { resolve, sep } from 'node:path'
import { inflateSync } from 'node:zlib'
import type { Statement } from '../../backends/sqlite/engine/statement.js'
import { codeOf, ifPresent } from '../../backends/sqlite/storage/file/disk.js'
import { invalid } from '../../basics/errors.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, tooLarge } from '../../basics/limits.js'
import { someTags } from '../../store/writes.js'
import { encode } from '../../values/encode.js'
import { parseChecked } from '../transfer/checked-json.js'
import type { Item, Sink } from '../transfer/item.js'
import { utf8Of } from './foreign-database.js'

type Cell = string | number | bigint | Buffer | null

const Mode = { inRow: 1, bytesInFile: 2, textInFile: 3, pickle: 4 }

/** A column that can hold any type is selected as its type and its content. */
const typed = (name: string): string =>
  `typeof(${name}), iif(typeof(${name}) = 'blob', hex(${name}), ${name})`
const Column = {
  key: 0,
  value: 2,
  tag: 4,
  expiry: 6,
  storedAt: 8,
  raw: 10,
  mode: 11,
  file: 12,
  size: 13,
}

/** A query with only the columns that `keyOf` reads. */
export const SELECT_KEYS = `SELECT ${typed('key')} FROM Cache`

/** The query that the functions here expect, for a table with these columns. */
export function selectRows(columns: readonly string[]): string {
  const optional = (name: string): string => (columns.includes(name) ? name : 'NULL')
  const cells = ['key', 'value', 'tag', 'expire_time', optional('store_time')].map(typed)
  return `SELECT ${cells.join()}, raw, mode, filename, ${optional('size')} FROM Cache`
}

export interface Key {
  /** `undefined` for bytes that are not UTF-8. */
  readonly text: string | undefined
  /** Whether it is a `str` in Python too. */
  readonly isString: boolean
  /** A cache made with `disk=JSONDisk` has its keys and values as compressed JSON. */
  readonly isJson: boolean
  /** Whether `push` made it, which never encodes its keys. */
  readonly isQueued: boolean
}

export function isPickled(row: Statement): boolean {
  return !row.number(Column.raw) || row.number(Column.mode) === Mode.pickle
}

export function keyOf(row: Statement): Key {
  const cell = cellOf(row, Column.key)
  if (!(cell instanceof Buffer)) {
    const isQueued = /(^|-)\d{15}$/.test(String(cell))
    return { text: String(cell), isString: typeof cell === 'string', isJson: false, isQueued }
  }
  const json = inflated(cell, MAX_KEY_BYTES)
  const key = json === undefined ? NOT_JSON : attempt(() => parseChecked(json))
  const isString = typeof key === 'string'
  const text = isString ? key : key !== NOT_JSON ? json : isUtf8(cell) ? cell.toString() : undefined
  return { text, isString, isJson: key !== NOT_JSON, isQueued: false }
}

/**
 * An entry without its collection and key, or `undefined` if it is skipped. `isJson` may be
 * unknown.
 */
export function contentOf(
  row: Statement,
  folder: string,
  isJson: boolean | undefined,
  sink: Sink,
): Omit<Item, 'collection' | 'key'> | undefined {
  const inRow = row.number(Column.mode) === Mode.inRow
  // `None` is pickled. What SQLite turns into NULL is NaN.
  let value: unknown = inRow ? (cellOf(row, Column.value) ?? Number.NaN) : fileOf(row, folder, sink)
  if (value === undefined) return undefined
  if (value instanceof Buffer)
    value = isJson === false ? new Uint8Array(value) : jsonOrBytes(value, isJson, sink)
  const times = {
    expiresAt: timeOf(row, Column.expiry, 'expire_time'),
    storedAt: timeOf(row, Column.storedAt, 'store_time'),
  }
  return { ...encode(value), tags: tagsOf(row, sink), ...times }
}

function cellOf(row: Statement, column: number): Cell {
  const type = row.text(column)
  if (type === 'null') return null
  if (type === 'real') return row.number(column + 1)
  const text = utf8Of(row.bytes(column + 1))
  if (type === 'integer') return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text)
  return type === 'blob' ? Buffer.from(text, 'hex') : text
}

function tagsOf(row: Statement, sink: Sink): string[] {
  const tag = cellOf(row, Column.tag)
  const isBinary = tag instanceof Buffer && !isUtf8(tag)
  if (isBinary) sink.note('A tag that is not UTF-8 was converted to hexadecimal.')
  const tags = tag === null ? [] : [isBinary ? tag.toString('hex') : String(tag)]
  someTags(tags, 'The tag')
  return tags
}

function timeOf(row: Statement, column: number, name: string): number | undefined {
  const seconds = cellOf(row, column)
  if (seconds === null) return undefined
  // An expiry may be infinite, from `expire=float('inf')`.
  const valid =
    typeof seconds === 'number' && (column === Column.expiry || (seconds >= 0 && seconds < 8.64e12))
  if (!valid) throw invalid(name, 'epoch seconds', seconds)
  return Math.round(seconds * 1000)
}

function fileOf(row: Statement, folder: string, sink: Sink): string | Buffer | undefined {
  const mode = row.number(Column.mode)
  if (mode !== Mode.bytesInFile && mode !== Mode.textInFile) throw invalid('mode', '1 to 4', mode)
  const name = row.text(Column.file)
  const path = ifPresent(() => realpathSync(resolve(folder, name.replaceAll('\\', '/'))))
  if (path === undefined) return sink.skip('whose file is missing')
  const stats = statSync(path)
  if (!path.startsWith(folder + sep) || !stats.isFile()) {
    throw invalid('filename', "a file in the cache's folder", name)
  }
  if (stats.size > MAX_VALUE_BYTES) throw tooLarge('The value', stats.size, MAX_VALUE_BYTES)
  const size = row.number(Column.size)
  if (size > 0 && size !== stats.size) return sink.skip('whose file has the wrong size')
  const bytes = readFileSync(path)
  if (mode === Mode.bytesInFile) return bytes
  // On Windows, which the backslash shows, Python writes each line feed of a text as CRLF.
  return name.includes('\\') ? utf8Of(bytes).replaceAll('\r\n', '\n') : utf8Of(bytes)
}

/**
 * `JSONDisk` stores a value as it is if that was passed with `read=True`, and does not record that.
 */
function jsonOrBytes(bytes: Buffer, expected: boolean | undefined, sink: Sink): unknown {
  const json = inflated(bytes, MAX_VALUE_BYTES)
  const value = json === undefined ? NOT_JSON : attempt(() => parseChecked(json, sink))
  if (value !== NOT_JSON) {
    if (!expected) sink.note('Compressed JSON in a queue was decoded, as JSONDisk would.')
    return value
  }
  if (expected) sink.note('A value that is not compressed JSON was imported as bytes.')
  return new Uint8Array(bytes)
}

/** The text in zlib data, or `undefined` if `bytes` are something else. */
function inflated(bytes: Buffer, limit: number): string | undefined {
  try {
    const text = inflateSync(bytes, { maxOutputLength: limit })
    return isUtf8(text) ? text.toString() : undefined
  } catch (error) {
    if (codeOf(error) !== 'ERR_BUFFER_TOO_LARGE') return undefined
    throw tooLarge('The compressed JSON', limit + 1, limit)
  }
}

const NOT_JSON = Symbol('not JSON')

function attempt(parse: () => unknown): unknown {
  try {
    return parse()
  } catch (error) {
    if (error instanceof SyntaxError) return NOT_JSON
    throw error
  }
}
