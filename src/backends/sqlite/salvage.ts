/** Builds a new database from every entry that can still be read in a damaged store. */
import { checksum, viewOf } from '../../basics/bytes.js'
import { hasCode } from '../../basics/errors.js'
import { decodeText } from '../../basics/text.js'
import type { Put } from '../backend.js'
import type { Engine } from './engine/engine.js'
import { decodeRecord } from './mutation.js'
import { parseTags, seedOf } from './rows.js'
import { ENTRIES_ROOT_PAGE, NEW_DATABASE, SCHEMA, SETTINGS } from './schema.js'
import { renew, withDatabase } from './snapshot.js'
import { imageOf, type Pages, type Remains } from './storage/storage.js'
import { type Column, readableRows } from './table-leaves.js'
import { Tables } from './tables.js'

const ENTRY_COLUMNS = 12

/** Returns all the pages of the new database. */
export function salvage(engine: Engine, { image, records }: Remains): Pages {
  return withDatabase(engine, imageOf(new Uint8Array(0)), (db, file) => {
    db.exec(`${SETTINGS} ${NEW_DATABASE} BEGIN; ${SCHEMA}`)
    const tables = new Tables(db)
    for (const row of readableRows(image, ENTRIES_ROOT_PAGE)) {
      const put = toPut(row)
      // The tree is read first, so a second copy of a row is a stray one.
      if (put && !tables.head(put.collection, put.key)) tables.apply(put)
    }
    for (const record of records) {
      for (const mutation of unlessCorrupt(() => decodeRecord(record)) ?? []) tables.apply(mutation)
    }
    tables.save()
    db.exec('COMMIT')
    renew(db, file)
    return file.takePages()
  })
}

/** The write that recreates a row of `entries`, if `row` is one and passes its checksum. */
function toPut(row: Column[]): Put | undefined {
  if (row.length !== ENTRY_COLUMNS) return undefined
  const [, collection, key, expiresAt, storedAt, stamp, size, tags, format, meta, sum] =
    row.map(toScalar)
  const stored = row.at(-1)
  if (typeof collection !== 'string' || typeof key !== 'string') return undefined
  if (typeof storedAt !== 'number' || typeof stamp !== 'number') return undefined
  if (typeof size !== 'number' || typeof format !== 'number') return undefined
  if (typeof expiresAt === 'string' || typeof meta === 'number') return undefined
  if (expiresAt === undefined || meta === undefined || !stored || typeof stored !== 'object') {
    return undefined
  }
  const { isText, bytes } = stored
  if (checksum(viewOf(bytes), 0, bytes.length, seedOf(key, format)) !== sum) return undefined
  // Without its tags, an entry would outlive an `evict` that is meant for it.
  const tagList = tags === null ? [] : unlessCorrupt(() => parseTags(String(tags)))
  if (!tagList) return undefined
  const value = isText ? decodeText(bytes) : bytes
  const entry = { expiresAt, storedAt, stamp, size, tags: tagList, format, meta, value }
  return { type: 'put', collection, key, entry }
}

/** `undefined` for a blob and for the value, which is decoded only once it has been verified. */
function toScalar(column: Column, index: number): string | number | null | undefined {
  if (column === null || typeof column === 'number') return column
  return column.isText && index < ENTRY_COLUMNS - 1 ? decodeText(column.bytes) : undefined
}

function unlessCorrupt<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch (error) {
    if (hasCode(error, 'CORRUPT')) return undefined
    throw error
  }
}
