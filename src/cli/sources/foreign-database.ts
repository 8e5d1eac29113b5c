/** Reads another program's SQLite file, without a lock and without writing a byte beside it. */
import { isUtf8 } from 'node:buffer'
import { closeSync, fstatSync, openSync, realpathSync } from 'node:fs'
import { Connection } from '../../backends/sqlite/engine/connection.js'
import type { Engine } from '../../backends/sqlite/engine/engine.js'
import { SETTINGS } from '../../backends/sqlite/schema.js'
import { StagedFile } from '../../backends/sqlite/staged-file.js'
import { ifPresent, readAt, realDisk } from '../../backends/sqlite/storage/file/disk.js'
import type { Image } from '../../backends/sqlite/storage/storage.js'
import { CacheError, hasCode, show } from '../../basics/errors.js'
import { decodeText } from '../../basics/text.js'
import type { Sink } from '../transfer/item.js'
import { indexWal, WAL_HEADER_BYTES } from './wal.js'

/** Starts a rollback journal whose transaction has begun to change the database. */
const JOURNAL_MAGIC = 'd9d505f920a163d7'

/** The names of each table's columns. */
export type ForeignTables = ReadonlyMap<string, readonly string[]>

export function withForeignDatabase<T>(
  engine: Engine,
  path: string,
  use: (db: Connection) => T,
): T {
  const real = realpathSync(path)
  const [file, wal, journal] = ['', '-wal', '-journal'].map((suffix) =>
    ifPresent(() => openSync(real + suffix, 'r')),
  ) as [number, number?, number?]
  // Frames that are added to the log meanwhile do no harm. A checkpoint or a new log does.
  const fingerprint = (): string =>
    fstatSync(file, { bigint: true }).mtimeNs + startOf(wal, WAL_HEADER_BYTES)
  const before = fingerprint()
  const checkUnchanged = (): void => {
    if (fingerprint() === before) return
    const message = `${path} changed while it was being read. Stop its program, or try again.`
    throw new CacheError('UNAVAILABLE', message)
  }
  let db: Connection | undefined
  try {
    if (startOf(journal, JOURNAL_MAGIC.length / 2) === JOURNAL_MAGIC) {
      const message = `${path} has an unfinished transaction. Open it once with its own program.`
      throw new CacheError('UNAVAILABLE', message)
    }
    db = new Connection(engine, new StagedFile(imageOf(file, wal)))
    db.exec(SETTINGS)
    const result = use(db)
    checkUnchanged()
    return result
  } catch (error) {
    checkUnchanged()
    if (!hasCode(error, 'CORRUPT')) throw error
    throw new CacheError('CORRUPT', `Cannot read ${path}. ${error.message}`, { cause: error })
  } finally {
    db?.close()
    for (const handle of [file, wal, journal]) if (handle !== undefined) closeSync(handle)
  }
}

export function tablesOf(db: Connection): ForeignTables {
  const tables = new Map<string, string[]>()
  const columns = db.sql(`
    SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c
    WHERE t.type = 'table' AND t.rootpage > 0 ORDER BY t.name`)
  for (const [table, column] of columns.all((row) => [row.text(0), row.text(1)] as const)) {
    tables.set(table, [...(tables.get(table) ?? []), column])
  }
  return tables
}

export function hasColumns(tables: ForeignTables, table: string, ...columns: string[]): boolean {
  return columns.every((column) => tables.get(table)?.includes(column))
}

export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

/** Counts the rows of all tables but the `known` ones and SQLite's own as skipped. */
export function skipTables(
  db: Connection,
  tables: ForeignTables,
  known: readonly string[],
  sink: Sink,
): void {
  for (const table of tables.keys()) {
    if (known.includes(table) || table.startsWith('sqlite_')) continue
    const [count = 0] = db.sql(`SELECT count(*) FROM ${quoted(table)}`).all((row) => row.number(0))
    if (count > 0) sink.skip(`in the unknown table ${show(table)}`, count)
  }
}

/** Throws where a lenient decoder would put U+FFFD in the place of bytes. */
export function utf8Of(bytes: Uint8Array): string {
  if (isUtf8(bytes)) return decodeText(bytes)
  throw new CacheError('INVALID_ARGUMENT', 'Its text is not UTF-8.')
}

function startOf(file: number | undefined, length: number): string {
  const bytes = Buffer.alloc(length)
  if (file !== undefined) readAt(realDisk, file, bytes, 0)
  return bytes.toString('hex')
}

/** The database as of the last commit in its write-ahead log. */
function imageOf(file: number, wal: number | undefined): Image {
  const index = wal === undefined ? undefined : indexWal(wal)
  return {
    size: index?.size ?? fstatSync(file).size,
    read(offset, into): void {
      const logged = index?.locate(offset)
      const source = logged === undefined ? file : (wal as number)
      into.fill(0, readAt(realDisk, source, into, logged ?? offset))
    },
  }
}
