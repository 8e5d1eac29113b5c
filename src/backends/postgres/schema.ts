/** Finds a store's tables, and creates them. */
import { CacheError } from '../../basics/errors.js'
import type { Database } from './database.js'
import { identifier, literal, lockId, type ResultRow } from './sql.js'

export const DEFAULT_TABLE = 'isocache_entries'
/** PostgreSQL cuts names at 63 bytes, and the other objects' names add to the table's. */
export const MAX_TABLE_BYTES = 48
/** Where release 0.1.0 kept its records. */
export const OLD_TABLE = 'public.isocache'

const OLD_TABLE_OID = `(SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE n.nspname || '.' || c.relname = '${OLD_TABLE}' AND c.relname = 'isocache'
    AND has_schema_privilege(n.oid, 'USAGE'))`

const RIGHTS = ['SELECT', 'INSERT', 'UPDATE', 'DELETE']

/** The tables of a store, and their names as SQL. */
export class Schema {
  readonly entries: string
  readonly tags: string
  readonly totals: string

  constructor(
    readonly schema: string,
    readonly table: string,
  ) {
    this.entries = this.qualified('')
    this.tags = this.qualified('_tags')
    this.totals = this.qualified('_totals')
  }

  qualified(suffix: string): string {
    return `${identifier(this.schema)}.${identifier(this.table + suffix)}`
  }
}

/** Whether the old table exists, and the role has all of these rights on it. */
export async function canUseOldTable(database: Database, rights: string[]): Promise<boolean> {
  const checks = rights.map((it) => `has_table_privilege(${OLD_TABLE_OID}, '${it}')`)
  return (await database.run(`SELECT WHERE ${checks.join(' AND ')}`)).length > 0
}

/**
 * Among the search path, `public` and the role's own schemas: the first that has the table, or else
 * the first in which the role can create it. With `preferPublic`, roles that shared the old table
 * go on sharing one, whatever their search paths.
 */
export async function chooseSchema(
  database: Database,
  table: string,
  preferPublic: boolean,
): Promise<string> {
  const [best] = await database.run(`
    SELECT nspname FROM pg_namespace n
    LEFT JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = ${literal(table)}
    WHERE has_schema_privilege(n.oid, 'USAGE') AND nspname !~ '^pg_|^information_schema$'
      AND (nspname = ANY(current_schemas(false) || 'public'::name)
        OR pg_get_userbyid(nspowner) = current_user)
    ORDER BY
      coalesce(has_table_privilege(c.oid, 'SELECT'), false) DESC,
      c.oid IS NULL AND has_schema_privilege(n.oid, 'CREATE') DESC,
      c.oid IS NOT NULL DESC,
      nspname = 'public' AND ${preferPublic} DESC,
      array_position(current_schemas(false), nspname), nspname
    LIMIT 1`)
  return best?.nspname ?? 'public'
}

/** Makes sure that the tables are a store's. Unless `readOnly`, creates them if they are missing. */
export async function prepareTables(
  database: Database,
  schema: Schema,
  readOnly: boolean,
): Promise<void> {
  const inspect = `
    SELECT c.oid, a.attname FROM pg_namespace n
    LEFT JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = ${literal(schema.table)}
    LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attname = 'long_names'
    WHERE nspname = ${literal(schema.schema)}`
  const [found] = await database.run(inspect)
  if (found?.oid && !found.attname) {
    throw new CacheError(
      'NOT_A_CACHE',
      `The table ${schema.entries} holds something else. Name another with ?table=.`,
    )
  }
  // This shows at once that a right is missing.
  if (found?.oid) await database.run(`SELECT FROM ${schema.entries} LIMIT 0`)
  if (found?.oid || readOnly) return

  await database.transaction(async ({ queue, run }) => {
    queue(`SELECT pg_advisory_xact_lock(${lockId('isocache')}, 0)`)
    const [locked] = await run(inspect)
    if (locked?.oid) return
    if (!locked) queue(`CREATE SCHEMA ${identifier(schema.schema)}`)
    queue(tablesOf(schema))
    queue(triggersOf(schema))
    if (schema.table !== DEFAULT_TABLE) return
    for (const grant of await run(OLD_GRANTS)) queue(grantOf(schema, grant))
  })
}

/** Whoever could use the old table gets the same rights on the tables that its entries move to. */
const OLD_GRANTS = `
  SELECT privilege_type, CASE WHEN grantee <> 0 THEN pg_get_userbyid(grantee) END AS role
  FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
  WHERE oid = ${OLD_TABLE_OID} AND has_table_privilege(oid, 'DELETE')
    AND privilege_type IN (${RIGHTS.map(literal)})`

function grantOf({ entries, tags, totals }: Schema, { privilege_type, role }: ResultRow): string {
  const grantee = role ? identifier(role) : 'PUBLIC'
  return `GRANT ${privilege_type} ON ${entries}, ${tags}, ${totals} TO ${grantee}`
}

/**
 * The secondary indexes are partial, so that the planner can use one only for a statement that
 * names its condition. Tags and totals may be left from a table that was dropped. Their columns are
 * named when they are deleted, so that this fails on another program's table of the same name.
 */
function tablesOf({ entries, tags, totals, table }: Schema): string {
  const name = 'text COLLATE "C" NOT NULL'
  return `
    CREATE TABLE ${entries} (
      namespace ${name}, collection ${name}, key ${name},
      tags text[] COLLATE "C" NOT NULL, long_names text,
      expires_at numeric, stored_at numeric NOT NULL, stamp bigint NOT NULL, size integer NOT NULL,
      format smallint NOT NULL, meta text, is_text boolean NOT NULL, value bytea NOT NULL,
      hits bigint NOT NULL DEFAULT 0, used_at timestamptz NOT NULL DEFAULT clock_timestamp(),
      PRIMARY KEY (namespace, collection, key));
    CREATE INDEX ${identifier(`${table}_expiry`)} ON ${entries} (namespace, collection, expires_at)
      WHERE expires_at IS NOT NULL;
    CREATE INDEX ${identifier(`${table}_rank`)} ON ${entries} (namespace, collection, hits, used_at)
      WHERE hits >= 0;
    CREATE TABLE IF NOT EXISTS ${tags} (
      namespace ${name}, collection ${name}, tag ${name}, key ${name},
      PRIMARY KEY (namespace, collection, tag, key));
    CREATE TABLE IF NOT EXISTS ${totals} (
      namespace ${name}, collection ${name},
      entries bigint NOT NULL, bytes bigint NOT NULL, eviction text NOT NULL,
      PRIMARY KEY (namespace, collection));
    DELETE FROM ${tags} WHERE namespace || collection || tag || key IS NOT NULL;
    DELETE FROM ${totals} WHERE namespace || collection || eviction IS NOT NULL`
}

/** Triggers keep the tags and totals right for every writer, a `DELETE` by hand included. */
function triggersOf(schema: Schema): string {
  const { entries, tags, totals } = schema
  const retag = `
    DECLARE one text;
    BEGIN
      FOREACH one IN ARRAY coalesce(OLD.tags, '{}') LOOP
        DELETE FROM ${tags} WHERE namespace = OLD.namespace AND collection = OLD.collection
          AND tag = one AND key = OLD.key;
      END LOOP;
      IF TG_OP <> 'DELETE' THEN
        INSERT INTO ${tags} SELECT NEW.namespace, NEW.collection, unnest(NEW.tags), NEW.key
          ON CONFLICT DO NOTHING;
      END IF;
      RETURN NULL;
    END`
  const adjust = (sign: string, rows: string): string => `
    FOR part IN SELECT namespace, collection, count(*), sum(size) FROM ${rows} GROUP BY 1, 2 LOOP
      UPDATE ${totals} SET entries = entries ${sign} part.count, bytes = bytes ${sign} part.sum
        WHERE namespace = part.namespace AND collection = part.collection;
    END LOOP;`
  const recount = `
    DECLARE part record;
    BEGIN
      IF TG_OP = 'TRUNCATE' THEN TRUNCATE ${tags}, ${totals}; END IF;
      IF TG_OP IN ('UPDATE', 'DELETE') THEN ${adjust('-', 'old_rows')} END IF;
      IF TG_OP IN ('UPDATE', 'INSERT') THEN ${adjust('+', 'new_rows')} END IF;
      RETURN NULL;
    END`
  // A function keeps its plans, and may have made them when the tables were empty.
  const define = (suffix: string, body: string): string => `
    CREATE OR REPLACE FUNCTION ${schema.qualified(suffix)}() RETURNS trigger LANGUAGE plpgsql
      SET enable_seqscan = off SET jit = off AS ${literal(body)}`
  const onRows = (event: string, condition: string): string => `
    CREATE TRIGGER retag_${event} AFTER ${event} ON ${entries} FOR EACH ROW WHEN (${condition})
      EXECUTE FUNCTION ${schema.qualified('_retag')}()`
  const onStatements = (event: string, rows?: string): string => `
    CREATE TRIGGER recount_${event} AFTER ${event} ON ${entries} ${rows ? `REFERENCING ${rows}` : ''}
      EXECUTE FUNCTION ${schema.qualified('_recount')}()`
  return [
    define('_retag', retag),
    define('_recount', recount),
    onRows('insert', "NEW.tags <> '{}'"),
    onRows('update', 'OLD.tags <> NEW.tags'),
    onRows('delete', "OLD.tags <> '{}'"),
    onStatements('insert', 'NEW TABLE new_rows'),
    onStatements('update', 'OLD TABLE old_rows NEW TABLE new_rows'),
    onStatements('delete', 'OLD TABLE old_rows'),
    onStatements('truncate'),
  ].join(';')
}
