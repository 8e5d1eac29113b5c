import { encodeText } from '../../basics/text.js'
import type { Address, Change, EntryChange } from '../backend.js'
import type { Removal } from '../indexed/indexed-backend.js'
import { toName } from '../indexed/names.js'
import { type EntryRow, headOf, keyOf, type WholeRow } from '../indexed/rows.js'
import type { Transaction } from './database.js'
import { HEAD, isLiveAt, type Reader, toEntryRow } from './reader.js'
import { literal, lockId, textArray } from './sql.js'

/** The server has room for few locks, so a commit on more keys locks their collections instead. */
const MAX_KEY_LOCKS = 32
/** A larger value is sent as a parameter, which the server does not have to parse. */
const MAX_LITERAL_BYTES = 16 * 1024
/** The characters of SQL in one statement, so that a large batch makes steady progress. */
const STATEMENT_LENGTH = 256 * 1024

const COLUMNS = [
  'tags',
  'long_names',
  'expires_at',
  'stored_at',
  'stamp',
  'size',
  'format',
  'meta',
  'is_text',
  'value',
]
const REPLACE = [...COLUMNS, 'used_at'].map((it) => `${it} = excluded.${it}`).join()

/** Writes entries in one transaction, and collects the changes for watchers. */
export class Writer {
  readonly changes: Change[] = []
  /** Reads inside the transaction. */
  readonly table: Reader

  constructor(
    readonly transaction: Transaction,
    table: Reader,
  ) {
    this.table = table.through(transaction.run)
  }

  /**
   * Keeps other writers from `keys`, which need not exist, and from all of `collections`. Every
   * writer takes its locks at once and in the same order, so none can deadlock.
   */
  lock(keys: readonly Address[], collections: Iterable<string> = []): void {
    const { schema, namespace } = this.table
    const idOf = (collection: string): number => lockId(schema.entries + namespace + collection)
    const byCollection = new Map<string, Set<number> | 'whole'>()
    for (const collection of collections) byCollection.set(collection, 'whole')
    for (const { collection, key } of keys) {
      const locks = byCollection.get(collection) ?? new Set()
      const whole = locks === 'whole' || keys.length > MAX_KEY_LOCKS
      // Zero is the collection's own lock.
      byCollection.set(collection, whole ? 'whole' : locks.add(lockId(key) | 1))
    }
    const calls = [...byCollection]
      .map(([collection, locks]) => ({ id: idOf(collection), locks }))
      .sort((a, b) => a.id - b.id)
      .flatMap(({ id, locks }) => {
        const call = (key: number): string => `SELECT pg_advisory_xact_lock(${id}, ${key})`
        if (locks === 'whole') return call(0)
        const shared = `SELECT pg_advisory_xact_lock_shared(${id}, 0)`
        return [shared, ...[...locks].sort((a, b) => a - b).map(call)]
      })
    for (const call of calls) this.transaction.queue(call)
  }

  /** No two rows may have the same key. With `keepLater`, a row that was stored later stays. */
  async put(rows: Iterable<WholeRow>, keepLater = false): Promise<void> {
    const { queue, run } = this.transaction
    const upsert = (tuples: string): string => `
      INSERT INTO ${this.table.schema.entries} AS e (namespace, collection, key, ${COLUMNS})
      VALUES ${tuples} ON CONFLICT (namespace, collection, key) DO UPDATE SET ${REPLACE}
      ${keepLater ? 'WHERE e.stored_at <= excluded.stored_at' : ''}`
    let tuples = ''
    for (const row of rows) {
      const value = bufferOf(row.value)
      const isLarge = value.length > MAX_LITERAL_BYTES
      const written = isLarge ? '$1::bytea' : `decode('${value.toString('base64')}', 'base64')`
      tuples += (tuples && ',') + this.#tupleOf(row, written)
      if (!isLarge && tuples.length < STATEMENT_LENGTH) continue
      await run(upsert(tuples), isLarge ? [value] : undefined)
      tuples = ''
    }
    if (tuples) queue(upsert(tuples))
  }

  /** Deletes rows that this transaction has read. */
  delete(type: EntryChange['type'], collection: string, rows: readonly EntryRow[]): void {
    if (rows.length === 0) return
    const names = rows.map(({ key }) => key)
    this.transaction.queue(this.#deletion(collection, names))
    this.#removed(type, collection, rows)
  }

  async remove({ collection, keys, tag, expired, now }: Removal): Promise<string[]> {
    const tagged = tag === undefined ? '' : `AND ${literal(toName(tag))} = ANY(tags)`
    const rows = await this.transaction.run(`
      ${this.#deletion(collection, keys.map(toName))} ${tagged}
        AND ${expired ? 'NOT' : ''} ${isLiveAt(now)}
      RETURNING ${HEAD}`)
    return this.#removed(expired ? 'expire' : 'delete', collection, rows.map(toEntryRow))
  }

  #deletion(collection: string, names: string[]): string {
    const { table } = this
    return `DELETE FROM ${table.schema.entries} e WHERE ${table.hasKeys(toName(collection), names)}`
  }

  #removed(type: EntryChange['type'], collection: string, rows: readonly EntryRow[]): string[] {
    return rows.map((row) => {
      const key = keyOf(row)
      this.changes.push({ type, collection, key, tags: headOf(row).tags })
      return key
    })
  }

  #tupleOf(row: WholeRow, value: string): string {
    const { collection, key, longNames, expiresAt, storedAt, stamp, size, format, meta } = row
    const address = [this.table.namespace, collection, key].map(literal)
    const isText = typeof row.value === 'string'
    const rest = [longNames, expiresAt, storedAt, stamp, size, format, meta, isText].map(literal)
    return `(${address},${textArray(row.tags)},${rest},${value})`
  }
}

function bufferOf(value: string | Uint8Array): Buffer {
  const { buffer, byteOffset, length } = typeof value === 'string' ? encodeText(value) : value
  return Buffer.from(buffer, byteOffset, length)
}
