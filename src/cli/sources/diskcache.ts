/** The folders of Python's DiskCache. A pickle is a program, so none is ever opened. */

import { isUtf8 } from 'node:buffer'
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { dirname, join, resolve, sep } from 'node:path'
import { inflateSync } from 'node:zlib'
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import type { Engine } from '../../backends/sqlite/engine/engine.js'
import type { Statement } from '../../backends/sqlite/engine/statement.js'
import { ifPresent } from '../../backends/sqlite/storage/file/disk.js'
import { CacheError, invalid, show } from '../../basics/errors.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, tooLarge } from '../../basics/limits.js'
import { someTags } from '../../store/writes.js'
import { encode } from '../../values/encode.js'
import { parseJson } from '../json.js'
import type { Item, Sink } from '../transfer/item.js'
import {
  type ForeignTables,
  hasColumns,
  tablesOf,
  withForeignDatabase,
} from './foreign-database.js'

type Cell = string | number | bigint | Buffer | null

const Mode = { inRow: 1, bytesInFile: 2, textInFile: 3, pickle: 4 }

const REQUIRED_COLUMNS = ['key', 'raw', 'expire_time', 'tag', 'mode', 'filename', 'value']

/** A column that can hold any type is selected as its type and its content. */
const typed = (name: string): string =>
  `typeof(${name}), iif(typeof(${name}) = 'blob', hex(${name}), ${name})`
const SELECT = `SELECT ${['key', 'value', 'tag'].map(typed).join()}, raw, mode, filename, expire_time, store_time FROM Cache`
const Column = { key: 0, value: 2, tag: 4, raw: 6, mode: 7, file: 8, expiry: 9, storedAt: 10 }

export function isDiskCache(tables: ForeignTables): boolean {
  return hasColumns(tables, 'Cache', ...REQUIRED_COLUMNS)
}

/** The database of a Cache, or those of a FanoutCache. */
export function diskCacheFiles(folder: string): string[] {
  const shards = readdirSync(folder).filter((name) => /^\d{3,}$/.test(name))
  const files = ['', ...shards.sort()].map((it) => join(folder, it, 'cache.db')).filter(existsSync)
  if (files.length > 0) return files
  const message = `${folder} is a folder, but not DiskCache's: it has no cache.db or 000/cache.db.`
  throw new CacheError('INVALID_ARGUMENT', message)
}

export function readDiskCache(engine: Engine, files: string[], sink: Sink): void {
  const eachRow = (where: string, visit: (row: Statement, folder: string) => void): void => {
    for (const file of files) {
      const folder = realpathSync(dirname(file))
      withForeignDatabase(engine, file, (db) => {
        const tables = tablesOf(db)
        if (!isDiskCache(tables)) throw invalid('The database', "DiskCache's", file)
        const stamped = hasColumns(tables, 'Cache', 'store_time')
        const select = stamped ? SELECT : SELECT.replace('store_time', 'NULL')
        db.sql(`${select} WHERE ${where}`).each([], (row) => {
          visit(row, folder)
          return true
        })
      })
    }
  }

  // Python tells 1, '1' and b'1' apart, and we cannot. The text goes first and gets the key.
  const isTaken = new Map<string | undefined, boolean>()
  eachRow("raw AND typeof(key) != 'text'", (row) => isTaken.set(keyOf(row).key, false))
  const add = (row: Statement, folder: string): void => {
    const { key, isJson } = keyOf(row)
    sink.add(`the key ${show(key)}`, () => {
      if (!row.number(Column.raw) || row.number(Column.mode) === Mode.pickle) {
        return sink.skip('pickled')
      }
      if (key === undefined) return sink.skip('with a binary key')
      if (isTaken.get(key)) return sink.skip('whose key is taken as text')
      const item = itemOf(row, key, isJson, folder)
      if (item && isTaken.has(key)) isTaken.set(key, true)
      return item ?? sink.skip('whose file is missing')
    })
  }
  eachRow("typeof(key) = 'text'", add)
  eachRow("typeof(key) != 'text'", add)
}

function cellOf(row: Statement, column: number): Cell {
  const type = row.text(column)
  if (type === 'null') return null
  if (type === 'real') return row.number(column + 1)
  const text = row.text(column + 1)
  if (type === 'integer') return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text)
  return type === 'blob' ? Buffer.from(text, 'hex') : text
}

/** A cache made with `disk=JSONDisk` has its keys and values as compressed JSON. */
function keyOf(row: Statement): { key: string | undefined; isJson: boolean } {
  const cell = cellOf(row, Column.key)
  if (!(cell instanceof Buffer)) return { key: String(cell), isJson: false }
  try {
    const text = inflateSync(cell, { maxOutputLength: MAX_KEY_BYTES }).toString()
    const key = parseJson(text)
    return { key: typeof key === 'string' ? key : text, isJson: true }
  } catch {
    return { key: isUtf8(cell) ? cell.toString() : undefined, isJson: false }
  }
}

function itemOf(row: Statement, key: string, isJson: boolean, folder: string): Item | undefined {
  let value: unknown = contentOf(row, folder)
  if (value === undefined) return undefined
  if (value instanceof Buffer) {
    value = isJson
      ? parseJson(inflateSync(value, { maxOutputLength: MAX_VALUE_BYTES }).toString())
      : new Uint8Array(value)
  }
  const tag = cellOf(row, Column.tag)
  const tags = tag === null ? [] : [String(tag)]
  someTags(tags, 'The tag')
  const timeIn = (column: number): number | undefined =>
    row.isNull(column) ? undefined : Math.round(row.number(column) * 1000)
  const times = { expiresAt: timeIn(Column.expiry), storedAt: timeIn(Column.storedAt) }
  return { collection: DEFAULT_COLLECTION, key, ...encode(value), tags, ...times }
}

function contentOf(row: Statement, folder: string): Cell | undefined {
  const mode = row.number(Column.mode)
  // `None` is pickled. What SQLite turns into NULL is NaN.
  if (mode === Mode.inRow) return cellOf(row, Column.value) ?? Number.NaN
  if (mode !== Mode.bytesInFile && mode !== Mode.textInFile) throw invalid('mode', '1 to 4', mode)
  const name = row.text(Column.file)
  const path = ifPresent(() => realpathSync(resolve(folder, name.replaceAll('\\', '/'))))
  if (path === undefined) return undefined
  const stats = statSync(path)
  if (!path.startsWith(folder + sep) || !stats.isFile()) {
    throw invalid('filename', "a file in the cache's folder", name)
  }
  if (stats.size > MAX_VALUE_BYTES) throw tooLarge('The value', stats.size, MAX_VALUE_BYTES)
  const bytes = readFileSync(path)
  return mode === Mode.textInFile ? bytes.toString() : bytes
}
