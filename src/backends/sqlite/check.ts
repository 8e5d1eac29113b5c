/** Finds what is wrong in a database, and repairs what can be derived from `entries`. */
import { hasCode, show } from '../../basics/errors.js'
import type { Connection } from './engine/connection.js'
import { firstNumber, firstText } from './engine/statement.js'
import { seedOf } from './rows.js'
import type { Tables } from './tables.js'

const TOTALS = 'SELECT collection, count(*), sum(size) FROM entries GROUP BY collection'
const TAGS = `
  SELECT collection, tag.value, entries.key, entries.id
  FROM entries, json_each(CASE WHEN json_valid(tags) THEN tags END) AS tag`
const RANKED =
  'FROM entries WHERE collection IN (SELECT name FROM collections WHERE policy NOT NULL)'

/** Each table that is derived from `entries`: what it holds, and what it should. */
const DERIVED = [
  ['totals', 'SELECT name, entries, bytes FROM collections WHERE entries OR bytes', TOTALS],
  ['tags', 'SELECT * FROM tags', TAGS],
  ['eviction ranks', 'SELECT id FROM ranks', `SELECT id ${RANKED}`],
] as const

export interface Findings {
  readonly problems: string[]
  /** Whether SQLite's own structures are damaged, so that the database must be rebuilt. */
  readonly structural: boolean
  readonly corrupt: ReadonlyArray<{ collection: string; key: string }>
}

export function examine(tables: Tables): Findings {
  try {
    return examineAll(tables)
  } catch (error) {
    return findingsOf(error)
  }
}

/** The findings for damage that stopped a check. Any other error is thrown again. */
export function findingsOf(error: unknown): Findings {
  if (!hasCode(error, 'CORRUPT')) throw error
  return { problems: [error.message], structural: true, corrupt: [] }
}

function examineAll(tables: Tables): Findings {
  const { db } = tables
  tables.save()
  const verdict = db.sql('PRAGMA integrity_check').all(firstText)
  if (verdict[0] !== 'ok') return { problems: verdict, structural: true, corrupt: [] }

  const corrupt: Array<{ collection: string; key: string }> = []
  db.sql('SELECT collection, key, checksum, format, value FROM entries').each([], (row) => {
    const whole = row.verified(4, row.number(2), seedOf(row.text(1), row.number(3))) !== undefined
    if (!whole) corrupt.push({ collection: row.text(0), key: row.text(1) })
    return true
  })
  const problems = [
    ...corrupt.map(
      (it) => `The value of ${show(it.key)} in ${show(it.collection)} fails its checksum.`,
    ),
    ...DERIVED.filter(([, held, due]) => differ(db, held, due) || differ(db, due, held)).map(
      ([name]) => `The ${name} do not agree with the entries.`,
    ),
  ]
  return { problems, structural: false, corrupt }
}

function differ(db: Connection, a: string, b: string): boolean {
  return db.sql(`SELECT EXISTS (${a} EXCEPT ${b})`).first(firstNumber) === 1
}

export function rebuildIndexes(tables: Tables): void {
  tables.save()
  tables.db.exec(`
    UPDATE collections SET entries = 0, bytes = 0;
    INSERT INTO collections (name, entries, bytes) SELECT * FROM (${TOTALS}) WHERE true
      ON CONFLICT DO UPDATE SET entries = excluded.entries, bytes = excluded.bytes;
    DELETE FROM tags;
    REPLACE INTO tags ${TAGS};
    DELETE FROM ranks WHERE id NOT IN (SELECT id ${RANKED});
    INSERT OR IGNORE INTO ranks SELECT id, collection, 0, id ${RANKED};
    UPDATE state SET tick = max(tick, (SELECT coalesce(max(id), 0) FROM entries));`)
}
