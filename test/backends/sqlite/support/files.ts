import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import initSqlJs from 'sql.js'
import { onTestFinished } from 'vitest'
import { SqliteBackend } from '../../../../src/backends/sqlite/sqlite-backend.js'
import { FileStorage } from '../../../../src/backends/sqlite/storage/file/file-storage.js'
import {
  decodeFrames,
  LOG_HEADER_BYTES,
  readTrailer,
  TRAILER_BYTES,
  UNDO,
} from '../../../../src/backends/sqlite/storage/file/frames.js'
import { viewOf } from '../../../../src/basics/bytes.js'
import { open } from '../../../../src/index.js'
import { scratchFolders } from '../../../testing/scratch.js'

/** Gives a function that names a store in a new, empty folder. */
export function storePaths() {
  const folder = scratchFolders()
  return () => join(folder(), 'cache.db')
}

/** Opens a store that is closed when the test ends. `errors` gathers what it reports. */
export async function opened(path, options = {}) {
  const errors = []
  const store = await open(path, { onError: (error) => errors.push(error), ...options })
  onTestFinished(() => store.close())
  return Object.assign(store, { errors })
}

/** Opens a store, hands it to `use`, and closes it. */
export async function withStore(path, options, use) {
  const store = await open(path, options)
  try {
    return await use(store)
  } finally {
    await store.close()
  }
}

export const contents = async (store) => Object.fromEntries(await store.entries())

/** Opens a store whose file operations go to `changes` where it has them. */
export async function openOnDisk(path, changes, settings = {}) {
  const options = {
    durability: 'normal',
    onCorrupt: 'throw',
    readOnly: false,
    timeout: 20_000,
    report() {},
    ...settings,
  }
  const storage = new FileStorage(path, options, { ...fs, ...changes })
  return open(await SqliteBackend.open(storage, options))
}

export const systemError = (code) => Object.assign(new Error(`${code}: injected`), { code })

/** The whole frames in a store's log, each with the offset of its end. */
export function framesOf(path) {
  const log = fs.readFileSync(`${path}-log`)
  if (log.length < LOG_HEADER_BYTES) return []
  const trailer = readTrailer(viewOf(log), LOG_HEADER_BYTES - TRAILER_BYTES)
  return decodeFrames(log.subarray(LOG_HEADER_BYTES), trailer).map((frame) => ({
    ...frame,
    end: frame.payload.byteOffset - log.byteOffset + frame.payload.length + TRAILER_BYTES,
  }))
}

export const isInCheckpoint = (path) => framesOf(path).some(({ kind }) => kind === UNDO)

/** Copies a store's two files as they are, which is what killing its process would leave. */
export function copyStore(from, to) {
  for (const suffix of ['', '-log']) fs.copyFileSync(from + suffix, to + suffix)
  return to
}

export function overwrite(path, offset, bytes) {
  const file = fs.openSync(path, 'r+')
  fs.writeSync(file, bytes, 0, bytes.length, offset)
  fs.closeSync(file)
}

export function flip(path, offset, mask = 1) {
  overwrite(path, offset, Buffer.of(fs.readFileSync(path)[offset] ^ mask))
}

/** The paths of the databases that were set aside beside `path`. */
export function setAside(path) {
  return fs
    .readdirSync(dirname(path))
    .filter((name) => name.startsWith(`${basename(path)}.damaged-`) && !name.endsWith('-log'))
    .map((name) => join(dirname(path), name))
}

let sqlJs: ReturnType<typeof initSqlJs> | undefined

/** Runs `use` on the file's bytes in plain sql.js, which knows nothing of the log. */
export async function withPlainSqlite(path, use) {
  sqlJs ??= initSqlJs()
  const db = new (await sqlJs).Database(path && fs.readFileSync(path))
  try {
    return use(db)
  } finally {
    db.close()
  }
}

export const firstValue = (path, sql) => withPlainSqlite(path, (db) => db.exec(sql)[0].values[0][0])

export const integrityOf = (path) => firstValue(path, 'PRAGMA integrity_check')

/** Changes the file in place with plain SQL, as another tool would. */
export function editOutside(path, sql) {
  return withPlainSqlite(fs.existsSync(path) ? path : undefined, (db) => {
    fs.writeFileSync(path, db.run(sql).export())
  })
}
