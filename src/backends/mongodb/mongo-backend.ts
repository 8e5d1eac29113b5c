import type { Batch, Capability, Committed } from '../backend.js'
import { IndexedBackend, type Removal } from '../indexed/indexed-backend.js'
import { toName } from '../indexed/names.js'
import { commitBatch } from './commit.js'
import type { Database } from './database.js'
import { BY_KEY, type Document, isLiveAt, type Keys } from './documents.js'
import { findKeys, Reader } from './reader.js'

const STANDALONE: Capability[] = ['storage', 'listing', 'purge', 'atomic']

/** Entries in MongoDB. Only a replica set or a sharded cluster has transactions. */
export class MongoBackend extends IndexedBackend {
  readonly name = 'mongodb'
  readonly capabilities: readonly Capability[]
  readonly #database: Database
  readonly #keys: Keys

  constructor(database: Database, keys: Keys) {
    super(new Reader(database, keys))
    this.#database = database
    this.#keys = keys
    this.capabilities = database.hasTransactions
      ? [...STANDALONE, 'groups', 'transactions']
      : STANDALONE
  }

  commit(batch: Batch): Promise<Committed | undefined> {
    return commitBatch(this.#database, this.#keys, batch)
  }

  close(): Promise<void> {
    return this.#database.close()
  }

  protected async remove({ collection, keys, tag, expired, now }: Removal): Promise<string[]> {
    const { run } = this.#database
    const names = keys.map((key) => this.#keys.of(toName(collection), toName(key)))
    const filter = {
      key: { $in: names },
      ...(tag !== undefined && { tags: toName(tag) }),
      ...(expired ? { deadline: { $lte: now } } : isLiveAt(now)),
    }
    const { deletedCount } = await run((it, optionsFor) =>
      it.deleteMany(filter, optionsFor(BY_KEY)),
    )
    if (deletedCount === keys.length) return [...keys]
    // Others wrote meanwhile. The server says how many this call removed, but not which.
    const left = await findKeys<Document>(run, names, { _id: 0, key: 1 })
    const kept = new Set(left.map(({ key }) => key))
    return keys.filter((_, at) => !kept.has(names[at] as string)).slice(0, deletedCount)
  }
}
