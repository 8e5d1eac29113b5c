/** The files of Python's kv-cache and Preserve, which both keep JSON text in SQLite tables. */
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import type { Connection } from '../../backends/sqlite/engine/connection.js'
import { invalid, show } from '../../basics/errors.js'
import { aCollectionName } from '../../store/settings.js'
import { encode } from '../../values/encode.js'
import { parseJson } from '../json.js'
import type { Sink } from '../transfer/item.js'
import { type ForeignTables, hasColumns } from './foreign-database.js'

interface System {
  /** The key, the value and, if there is one, the expiry. */
  readonly columns: readonly string[]
  /** Whether this table, of so many, is the default collection rather than one of its own name. */
  isDefault(table: string, tables: number): boolean
  unwrap(value: unknown): unknown
}

const KV_CACHE: System = {
  columns: ['key', 'value', 'expires_at'],
  isDefault: (table, tables) => table === 'key_value_store' || tables === 1,
  unwrap: (value) => value,
}

const PRESERVE: System = {
  columns: ['_id', '_content'],
  isDefault: (table) => table === 'preserve',
  unwrap: withoutModels,
}

const LOCAL_TIME = /^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?$/

/** Says whether the database had any table of theirs. */
export function readJsonTables(db: Connection, tables: ForeignTables, sink: Sink): boolean {
  let found = false
  for (const system of [KV_CACHE, PRESERVE]) {
    const names = [...tables.keys()].filter((name) => hasColumns(tables, name, ...system.columns))
    for (const table of names) {
      found = true
      const merges = system.isDefault(table, names.length) && !names.includes(DEFAULT_COLLECTION)
      readTable(db, table, merges ? DEFAULT_COLLECTION : table, system, sink)
    }
  }
  return found
}

function readTable(
  db: Connection,
  table: string,
  collection: string,
  { columns, unwrap }: System,
  sink: Sink,
): void {
  db.sql(`SELECT ${columns.join()} FROM "${table.replaceAll('"', '""')}"`).each([], (row) => {
    const key = row.text(0)
    sink.add(`the key ${show(key)} in the table ${show(table)}`, () => {
      aCollectionName(collection, 'The name of a collection')
      const expiry = columns.length > 2 ? row.textOrNull(2) : null
      const expiresAt = expiry === null ? undefined : fromLocalTime(expiry)
      return {
        collection,
        key,
        ...encode(unwrap(parseJson(row.textOrNull(1) ?? 'null'))),
        expiresAt,
      }
    })
    return true
  })
}

/** The file does not say in which zone it was written, so this process's zone stands for it. */
function fromLocalTime(text: string): number {
  const time = LOCAL_TIME.test(text) ? Date.parse(text.replace(' ', 'T')) : Number.NaN
  if (Number.isNaN(time)) throw invalid('expires_at', 'a time such as 2030-01-31 12:00:00', text)
  return time
}

/** Puts the fields of each Pydantic model in the place of its wrapper. */
function withoutModels(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(withoutModels)
  if ('__pydantic_type__' in value && '__data__' in value) return withoutModels(value.__data__)
  return Object.fromEntries(Object.entries(value).map(([name, it]) => [name, withoutModels(it)]))
}
