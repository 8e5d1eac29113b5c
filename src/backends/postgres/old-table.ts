/** The table of release 0.1.0. */
import { OLD_PAGE, type OldRecord, type OldRecords } from '../indexed/layout-1.js'
import { OLD_TABLE } from './schema.js'
import { literal, type ResultRow, textArray } from './sql.js'
import type { Tables } from './tables.js'

/** A table that Keyv's adapter created has the database's collation. */
const NAME = 'key COLLATE "C"'

function pageOf(after: string, before: string, locking = ''): string {
  return `
    SELECT key, value FROM (
      SELECT *, sum(octet_length(value)) OVER (ORDER BY ${NAME}) - octet_length(value) AS bytes
      FROM (
        SELECT key, value FROM ${OLD_TABLE}
        WHERE ${NAME} > ${literal(after)} AND ${NAME} < ${literal(before)}
        ORDER BY ${NAME} LIMIT ${OLD_PAGE.rows} ${locking}) page) measured
    WHERE coalesce(bytes, 0) < ${OLD_PAGE.bytes} ORDER BY ${NAME}`
}

function toRecords(rows: ResultRow[]): OldRecord[] {
  return rows.map(({ key, value }) => ({ name: key as string, text: value }))
}

export function oldTable(tables: Tables): OldRecords {
  const named = (names: string[]): string => `${OLD_TABLE} WHERE key = ANY(${textArray(names)})`
  return {
    read: async (names) => toRecords(await tables.read(`SELECT key, value FROM ${named(names)}`)),
    page: async (after, before) => toRecords(await tables.read(pageOf(after, before))),
    // A second process waits for the locked page, finds it gone, and takes the next.
    migratePage: (after, before, convert) =>
      tables.write(async (writer) => {
        const { queue, run } = writer.transaction
        const page = toRecords(await run(pageOf(after, before, 'FOR UPDATE')))
        const moving = convert(page)
        if (moving.length === 0) return page
        writer.lock(moving.map(({ address }) => address))
        const rows = moving.map(({ row }) => row)
        await writer.put(rows, true)
        queue(`DELETE FROM ${named(moving.map(({ record }) => record.name))}`)
        writer.changes.push({ type: 'reset' })
        return page
      }),
  }
}
