/** Detects the format of the source of `import`, and reads it with the matching reader. */
import { closeSync, createReadStream, openSync, readSync, statSync } from 'node:fs'
import { loadEngine } from '../../backends/sqlite/engine/load.js'
import { codeOf, diskError } from '../../backends/sqlite/storage/file/disk.js'
import {
  APPLICATION_ID,
  applicationOf,
  HEADER_BYTES,
} from '../../backends/sqlite/storage/header.js'
import { CacheError } from '../../basics/errors.js'
import { resolvePath } from '../../platform/paths.js'
import { standardInput } from '../terminal/input.js'
import type { Sink } from '../transfer/item.js'
import { isDiskCache, readDiskCache } from './diskcache.js'
import { findParts, mainPart } from './diskcache-folders.js'
import { tablesOf, withForeignDatabase } from './foreign-database.js'
import { readJsonTables } from './json-tables.js'
import { readText, type TextOptions } from './text.js'

export interface SourceOptions extends TextOptions {
  /** The `prefix` of the store that the entries are for. */
  prefix: string
}

/** Returns whether the source is a DiskCache folder, whose main cache has no name of its own. */
export async function readSource(
  source: string,
  options: SourceOptions,
  sink: Sink,
): Promise<boolean> {
  if (source === '-') {
    await readText(standardInput(), 'standard input', options, sink)
    return false
  }
  const path = resolvePath(/^file:/i.test(source) ? { url: source } : source)
  try {
    const stats = statSync(path)
    // A named pipe can be read only once, so it is assumed to be text.
    const application = stats.isFile() ? applicationOf(readHeader(path)) : undefined
    if (application === undefined && !stats.isDirectory()) {
      await readText(createReadStream(path), source, options, sink)
      return false
    }
    if (options.format || options.encoding) {
      throw unreadable(`${source} is not text, so --format and --encoding do not apply.`)
    }
    if (application === APPLICATION_ID) {
      throw unreadable(`${source} is an isocache store. Use isocache copy for it.`)
    }
    await readDatabase(path, stats.isDirectory(), options.prefix, sink)
    return stats.isDirectory()
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw diskError(error, source)
    throw new CacheError('NOT_FOUND', `There is no file or folder ${source} to import.`)
  }
}

async function readDatabase(
  path: string,
  isFolder: boolean,
  prefix: string,
  sink: Sink,
): Promise<void> {
  const engine = await loadEngine(undefined, Infinity)
  if (isFolder) return readDiskCache(engine, findParts(path, sink), prefix, sink)
  const tables = withForeignDatabase(engine, path, tablesOf)
  if (isDiskCache(tables)) return readDiskCache(engine, [mainPart([path])], prefix, sink)
  if (withForeignDatabase(engine, path, (db) => readJsonTables(db, tables, sink))) return
  throw unreadable(`${path} is an SQLite database, but not one of kv-cache, Preserve or DiskCache.`)
}

function readHeader(path: string): Uint8Array {
  const header = new Uint8Array(HEADER_BYTES)
  const file = openSync(path, 'r')
  try {
    readSync(file, header)
    return header
  } finally {
    closeSync(file)
  }
}

function unreadable(message: string): CacheError {
  return new CacheError('INVALID_ARGUMENT', message)
}
