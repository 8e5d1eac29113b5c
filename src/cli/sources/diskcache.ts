/** The folders of Python's DiskCache. */
import { realpathSync } from 'node:fs'
import { dirname } from 'node:path'
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import type { Engine } from '../../backends/sqlite/engine/engine.js'
import type { Statement } from '../../backends/sqlite/engine/statement.js'
import { invalid, show } from '../../basics/errors.js'
import { aCollectionName } from '../../store/settings.js'
import { type Item, refuse, type Sink } from '../transfer/item.js'
import { StructureBuilder } from '../transfer/structures.js'
import type { DiskCachePart } from './diskcache-folders.js'
import { contentOf, isPickled, type Key, keyOf, SELECT_KEYS, selectRows } from './diskcache-rows.js'
import {
  type ForeignTables,
  hasColumns,
  skipTables,
  tablesOf,
  withForeignDatabase,
} from './foreign-database.js'

const REQUIRED_COLUMNS = ['key', 'raw', 'expire_time', 'tag', 'mode', 'filename', 'value']

export function isDiskCache(tables: ForeignTables): boolean {
  return hasColumns(tables, 'Cache', ...REQUIRED_COLUMNS)
}

/** `prefix` is that of the target store, which is part of a structure's name. */
export function readDiskCache(
  engine: Engine,
  parts: readonly DiskCachePart[],
  prefix: string,
  sink: Sink,
): void {
  const reader = new DiskCacheReader(engine, sink)
  // All parts use the same `disk`, and a deque's own keys do not show which.
  const collisions = parts.map((part) => reader.scanKeys(part))
  for (const [index, part] of parts.entries()) {
    const { kind, name } = part
    const structure = kind === 'cache' ? undefined : new StructureBuilder(kind, name, prefix)
    reader.read(part, collisions[index] as Collisions, structure)
    if (!structure) continue
    sink.add(`the ${kind} ${show(name)}`, () => structure.header())
    sink.note(
      `The ${kind} ${show(name)} is the ${kind === 'deque' ? 'Deque' : 'Index'} of that name.`,
    )
  }
}

/**
 * Python tells 1, '1' and b'1' apart, and we cannot, so the string gets the key. This has the text
 * of each key that is not a string, and whether it is taken.
 */
type Collisions = Map<string | undefined, boolean>

class DiskCacheReader {
  #hasJsonKeys = false
  #hasPlainKeys = false

  constructor(
    readonly engine: Engine,
    readonly sink: Sink,
  ) {}

  scanKeys(part: DiskCachePart): Collisions {
    const collisions: Collisions = new Map()
    const eachKey = (visit: (key: Key) => void): void =>
      this.#eachRow(part, true, (row) => visit(this.#keyOf(row, part)))
    eachKey(({ text, isString, isJson, isQueued }) => {
      if (isJson) this.#hasJsonKeys = true
      else if (!isQueued) this.#hasPlainKeys = true
      if (!isString && part.kind !== 'deque') collisions.set(text, false)
    })
    if (collisions.size === 0) return collisions
    eachKey(({ text, isString }) => isString && collisions.has(text) && collisions.set(text, true))
    return collisions
  }

  read(part: DiskCachePart, collisions: Collisions, structure: StructureBuilder | undefined): void {
    const { sink } = this
    this.#eachRow(part, false, (row, folder) => {
      const key = this.#keyOf(row, part)
      const { text } = key
      sink.add(`the key ${show(text)}${placeOf(part)}`, (): Item | Item[] | undefined => {
        if (isPickled(row)) return sink.skip('pickled')
        if (text === undefined) return sink.skip('with a binary key')
        if (!key.isString && collisions.get(text)) return sink.skip('whose key is taken as text')
        const content = contentOf(row, folder, this.#holdsJson(key), sink)
        if (!content) return undefined
        if (!key.isString && part.kind !== 'deque') collisions.set(text, true)
        if (!structure) {
          aCollectionName(part.name, 'The name of a cache')
          return { collection: part.name, key: text, ...content }
        }
        if ((content.expiresAt ?? Infinity) <= Date.now()) return sink.skip('expired')
        if (content.expiresAt !== undefined || content.tags?.length) {
          sink.note('An item of a deque or an index lost its expiry or its tag.')
        }
        return structure.rowsOf(text, content)
      })
    })
  }

  /** `undefined` if there are only queues, whose keys are the same with any `disk`. */
  #holdsJson({ isJson, isQueued }: Key): boolean | undefined {
    if (isJson || !isQueued || this.#hasPlainKeys) return isJson
    return this.#hasJsonKeys || undefined
  }

  #keyOf(row: Statement, part: DiskCachePart): Key {
    try {
      return keyOf(row)
    } catch (error) {
      return refuse(this.sink, `a key${placeOf(part)}`, error)
    }
  }

  #eachRow(
    { kind, files }: DiskCachePart,
    keysOnly: boolean,
    visit: (row: Statement, folder: string) => void,
  ): void {
    for (const file of files) {
      const folder = realpathSync(dirname(file))
      withForeignDatabase(this.engine, file, (db) => {
        const tables = tablesOf(db)
        if (!isDiskCache(tables)) throw invalid('The database', "DiskCache's", file)
        if (!keysOnly) skipTables(db, tables, ['Cache', 'Settings'], this.sink)
        const select = selectRows(tables.get('Cache') ?? [])
        const rest = keysOnly ? 'WHERE raw' : `ORDER BY ${kind === 'deque' ? 'key' : 'rowid'}`
        db.sql(`${keysOnly ? SELECT_KEYS : select} ${rest}`).each([], (row) => {
          visit(row, folder)
          return true
        })
      })
    }
  }
}

function placeOf({ kind, name }: DiskCachePart): string {
  return kind === 'cache' && name === DEFAULT_COLLECTION ? '' : ` in the ${kind} ${show(name)}`
}
