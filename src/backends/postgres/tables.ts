import { ignore } from '../../basics/awaitable.js'
import { Channel } from './channel.js'
import { type Database, stateOf, type Transaction } from './database.js'
import { Reader } from './reader.js'
import { prepareTables, type Schema } from './schema.js'
import type { ResultRow } from './sql.js'
import { Writer } from './writer.js'

/** The states for a table and for a schema that do not exist. */
const MISSING: unknown[] = ['42P01', '3F000']

/** A transaction on tables that do not exist. */
const NOTHING: Transaction = { queue: ignore, run: async () => [] }

/**
 * Reads and writes one namespace. Tables that have gone, as after a restore of the database, are
 * created again. To a read-only store, missing tables are empty.
 */
export class Tables {
  readonly reader: Reader
  readonly channel: Channel
  readonly #readOnly: boolean

  constructor(
    readonly database: Database,
    schema: Schema,
    namespace: string,
    readOnly: boolean,
  ) {
    this.reader = new Reader(schema, namespace, (sql) => this.read(sql))
    this.channel = new Channel(this.reader)
    this.#readOnly = readOnly
  }

  read(sql: string): Promise<ResultRow[]> {
    return this.database.run(sql).catch((error) => {
      if (MISSING.includes(stateOf(error))) return []
      throw error
    })
  }

  /** Runs `work` in a transaction, which announces the writer's changes if it commits. */
  async write<T>(work: (writer: Writer) => Promise<T>): Promise<T> {
    const attempt = (): Promise<T> =>
      this.channel.ownCommits.track((commit) =>
        this.database.transaction(async (transaction) => {
          const writer = new Writer(transaction, this.reader)
          const result = await work(writer)
          for (const sql of this.channel.publish(commit, writer.changes)) transaction.queue(sql)
          return result
        }),
      )
    try {
      return await attempt()
    } catch (error) {
      if (!MISSING.includes(stateOf(error))) throw error
      if (this.#readOnly) return work(new Writer(NOTHING, this.reader))
      await prepareTables(this.database, this.reader.schema, false)
      return attempt()
    }
  }
}
