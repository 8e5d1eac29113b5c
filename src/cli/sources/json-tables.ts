/** The files of Python's kv-cache and Preserve, which both keep JSON text in SQLite tables. */
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import type { Connection } from '../../backends/sqlite/engine/connection.js'
import { invalid, show } from '../../basics/errors.js'
import { aCollectionName } from '../../store/settings.js'
import { encode } from '../../values/encode.js'
import { parseChecked } from '../transfer/checked-json.js'
import type { Sink } from '../transfer/item.js'
import { parseTime } from '../transfer/times.js'
import { type ForeignTables, hasColumns, quoted, skipTables, utf8Of } from './foreign-database.js'

interface System {
  /** The key, the value and, if there is one, the expiry. */
  readonly columns: readonly string[]
  /** The table that stands for the default collection. Any other keeps its name. */
  readonly defaultTable: string
  unwrap(value: unknown): unknown
}

const KV_CACHE: System = {
  columns: ['key', 'value', 'expires_at'],
  defaultTable: 'key_value_store',
  unwrap: (value) => value,
}

const PRESERVE: System = {
  columns: ['_id', '_content'],
  defaultTable: 'preserve',
  unwrap: withoutModels,
}

/** Returns whether the database had any table of theirs. */
export function readJsonTables(db: Connection, tables: ForeignTables, sink: Sink): boolean {
  const known: string[] = []
  for (const [table, columns] of tables) {
    const system = [KV_CACHE, PRESERVE].find((it) => hasColumns(tables, table, ...it.columns))
    if (!system) continue
    known.push(table)
    for (const column of columns.filter((name) => !system.columns.includes(name))) {
      sink.note(`The column ${show(column)} of the table ${show(table)} was left out.`)
    }
    const isDefault = table === system.defaultTable && !tables.has(DEFAULT_COLLECTION)
    readTable(db, table, isDefault ? DEFAULT_COLLECTION : table, system, sink)
  }
  skipTables(db, tables, known, sink)
  return known.length > 0
}

function readTable(
  db: Connection,
  table: string,
  collection: string,
  { columns, unwrap }: System,
  sink: Sink,
): void {
  db.sql(`SELECT ${columns.join()} FROM ${quoted(table)}`).each([], (row) => {
    sink.add(`the key ${show(row.textOrNull(0))} in the table ${show(table)}`, () => {
      aCollectionName(collection, 'The name of a collection')
      if (row.isNull(0)) throw invalid('A key', 'text', null)
      const value = row.isNull(1) ? null : parseChecked(utf8Of(row.bytes(1)), sink)
      const expiry = columns.length > 2 ? row.textOrNull(2) : null
      const expiresAt = expiry === null ? undefined : expiryFrom(expiry)
      return { collection, key: utf8Of(row.bytes(0)), ...encode(unwrap(value)), expiresAt }
    })
    return true
  })
}

/** The file does not say in which zone it was written, so this process's zone stands for it. */
function expiryFrom(text: string): number {
  const time = parseTime(text)
  if (Number.isNaN(time)) throw invalid('expires_at', 'a time such as 2030-01-31 12:00:00', text)
  return time
}

/** Replaces the wrapper of each Pydantic model with the model's fields. */
function withoutModels(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(withoutModels)
  const isWrapper =
    '__pydantic_type__' in value && Object.keys(value).every((it) => it.startsWith('__'))
  if (isWrapper && '__data__' in value) return withoutModels(value.__data__)
  return Object.fromEntries(Object.entries(value).map(([name, it]) => [name, withoutModels(it)]))
}
