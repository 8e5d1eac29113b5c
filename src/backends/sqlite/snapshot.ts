/** A whole store as one SQLite file, and back. */
import { randomId } from '../../basics/bytes.js'
import { examine } from './check.js'
import { Connection } from './engine/connection.js'
import type { Engine } from './engine/engine.js'
import { firstText } from './engine/statement.js'
import { NEW_DATABASE, SCHEMA, SETTINGS } from './schema.js'
import { StagedFile } from './staged-file.js'
import { changeCounter, damaged, inspect, notACache } from './storage/header.js'
import { type Image, imageOf, PAGE_SIZE, type Pages, readPage } from './storage/storage.js'
import { Tables } from './tables.js'

/** VACUUM builds a second copy of the database in WebAssembly's memory. */
export const VACUUM_LIMIT = 256 * 2 ** 20

const LABEL = 'The snapshot'

/** SQLite only writes pages out on a commit, so the replica must be discarded after this. */
export function takeSnapshot(tables: Tables, file: Image): Uint8Array {
  const { db } = tables
  tables.save()
  db.exec('DELETE FROM history; COMMIT')
  // Leaves out what deleted values have left behind in free space.
  if (file.size <= VACUUM_LIMIT) db.exec('VACUUM')
  renew(db, file)
  const bytes = new Uint8Array(file.size)
  for (let at = 0; at < bytes.length; at += PAGE_SIZE) {
    file.read(at, bytes.subarray(at, at + PAGE_SIZE))
  }
  return bytes
}

/** The pages of a snapshot, after checking all of it. */
export function openSnapshot(engine: Engine, bytes: Uint8Array): Pages {
  const image = imageOf(bytes)
  inspect(image, LABEL)
  const expected = withDatabase(engine, imageOf(new Uint8Array(0)), (db) => {
    db.exec(SETTINGS + NEW_DATABASE + SCHEMA)
    return describeSchema(db)
  })
  return withDatabase(engine, image, (db, file) => {
    db.exec(SETTINGS)
    if (describeSchema(db) !== expected) throw notACache(LABEL, 'a database with other tables')
    const [problem] = examine(new Tables(db)).problems
    if (problem) throw damaged(`the snapshot fails its check. ${problem.replace(/\.$/, '')}`)
    renew(db, file)
    const indexes = Array.from({ length: file.size / PAGE_SIZE }, (_, index) => index)
    return new Map(indexes.map((index) => [index, readPage(file, index)]))
  })
}

/**
 * Makes the database an independent store, with no history that watchers could follow. That and
 * each entry count as changes, so that a repair never takes it for a store that is still unused.
 */
export function renew(db: Connection, file: Image): void {
  db.sql(
    'UPDATE state SET id = ?, commits = ?, changes = max(changes, 1 + (SELECT count(*) FROM entries))',
  ).run(randomId(), (changeCounter(file) + 1) >>> 0)
}

function describeSchema(db: Connection): string {
  return db
    .sql("SELECT sql FROM sqlite_schema WHERE name NOT LIKE 'sqlite%' ORDER BY name")
    .all(firstText)
    .join()
}

export function withDatabase<T>(
  engine: Engine,
  image: Image,
  use: (db: Connection, file: StagedFile) => T,
): T {
  const file = new StagedFile(image)
  const db = new Connection(engine, file)
  try {
    return use(db, file)
  } finally {
    db.close()
  }
}
