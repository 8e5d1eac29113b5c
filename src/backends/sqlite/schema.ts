import { APPLICATION_ID, FORMAT_VERSION, GENERATION_BYTES, MARK } from './storage/header.js'
import { PAGE_SIZE } from './storage/storage.js'

/** These have to come before the first transaction of a new database. */
export const NEW_DATABASE = `PRAGMA page_size = ${PAGE_SIZE}; PRAGMA auto_vacuum = INCREMENTAL;`

/**
 * Format 1. `identity` must be the first table, which puts it on the page where storages look for
 * it. `value` is the last column, so that reading the others never walks through a large one.
 */
export const SCHEMA = `
PRAGMA application_id = ${APPLICATION_ID};
PRAGMA user_version = ${FORMAT_VERSION};
CREATE TABLE identity (mark TEXT NOT NULL);
INSERT INTO identity VALUES ('${MARK}${'0'.repeat(GENERATION_BYTES)}');
CREATE TABLE state (id TEXT NOT NULL, tick INTEGER NOT NULL, changes INTEGER NOT NULL, commits INTEGER NOT NULL);
INSERT INTO state VALUES ('', 0, 0, 0);
CREATE TABLE entries (
  id INTEGER PRIMARY KEY,
  collection TEXT NOT NULL,
  key TEXT NOT NULL,
  expires_at INTEGER,
  stored_at INTEGER NOT NULL,
  stamp INTEGER NOT NULL,
  size INTEGER NOT NULL,
  tags TEXT,
  format INTEGER NOT NULL,
  meta TEXT,
  checksum INTEGER NOT NULL,
  value NOT NULL
);
CREATE UNIQUE INDEX entries_by_key ON entries (collection, key);
CREATE INDEX entries_by_expiry ON entries (collection, expires_at) WHERE expires_at IS NOT NULL;
CREATE TABLE tags (collection TEXT, tag TEXT, key TEXT, id INTEGER NOT NULL, PRIMARY KEY (collection, tag, key)) WITHOUT ROWID;
CREATE TABLE collections (name TEXT PRIMARY KEY, entries INTEGER NOT NULL, bytes INTEGER NOT NULL, policy TEXT) WITHOUT ROWID;
CREATE TABLE ranks (id INTEGER PRIMARY KEY, collection TEXT NOT NULL, hits INTEGER NOT NULL, tick INTEGER NOT NULL);
CREATE INDEX ranks_in_order ON ranks (collection, hits, tick);
CREATE TABLE history (first INTEGER PRIMARY KEY, changes TEXT NOT NULL);
`

/** The page, counted from 1, that {@link SCHEMA} makes the root of `entries`. */
export const ENTRIES_ROOT_PAGE = 5

/**
 * The storage does the journaling, and holds changed pages until a checkpoint. The schema of a
 * file is not trusted to call functions.
 */
export const SETTINGS = `
PRAGMA journal_mode = MEMORY;
PRAGMA temp_store = MEMORY;
PRAGMA cache_size = -12000;
PRAGMA trusted_schema = OFF;
PRAGMA cell_size_check = ON;
`
