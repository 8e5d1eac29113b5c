import type { Address, Limits, Operation, Usage } from '../backend.js'
import { collectionFull, exceeds, limitsBefore } from '../eviction.js'
import { toName } from '../indexed/names.js'
import { readKeys } from '../indexed/queries.js'
import { type EntryRow, keyOf } from '../indexed/rows.js'
import { toUsage } from './reader.js'
import { literal } from './sql.js'
import type { Writer } from './writer.js'

const MIN_PAGE = 8
const MAX_PAGE = 1024

type Keys = Pick<ReadonlySet<string>, 'has'>

const NO_KEYS: Keys = /* @__PURE__ */ new Set()

/** Keeps one collection within its limits, in a transaction that has locked all of it. */
export class Limiter {
  readonly #writer: Writer
  readonly #collection: string
  readonly #name: string
  readonly #within: string
  readonly #limits: Limits
  readonly #now: number

  constructor(writer: Writer, collection: string, limits: Limits, now: number) {
    this.#writer = writer
    this.#collection = collection
    this.#name = toName(collection)
    this.#within = writer.table.inCollection(this.#name)
    this.#limits = limits
    this.#now = now
  }

  /** Stores the hits that this process has counted, which are in the order of their last read. */
  noteReads(reads: ReadonlyMap<string, number> | undefined): void {
    const { eviction } = this.#limits
    if (!reads || (eviction !== 'lru' && eviction !== 'lfu')) return
    const { table, transaction } = this.#writer
    const ranks = [...reads].map(([key, hits], at) => [toName(key), [hits, at]] as const)
    const json = literal(JSON.stringify(Object.fromEntries(ranks)))
    const field = (at: number): string => `(${json}::jsonb -> key ->> ${at})::bigint`
    const names = ranks.map(([name]) => name)
    transaction.queue(`
      UPDATE ${table.schema.entries} SET hits = ${eviction === 'lfu' ? `hits + ${field(0)}` : 0},
        used_at = (SELECT clock_timestamp()) + ${field(1)} * interval '1 microsecond'
      WHERE ${table.hasKeys(this.#name, names)}`)
  }

  /** Throws unless `operations` fit without evicting, once expired entries have made way. */
  async needRoom(operations: ReadonlyMap<string, Operation>): Promise<void> {
    const keys = [...operations.keys()]
    const replaced = await readKeys(this.#writer.table, this.#collection, keys, false)
    const before = limitsBefore(this.#limits, operations.values(), replaced)
    const usage = await this.#usage()
    await this.#shed('expire', usage, before, operations)
    if (exceeds(usage, before)) throw collectionFull(this.#collection, this.#limits)
  }

  /** Removes no more than it must: expired entries, then by rank, and last those just `written`. */
  async cull(written = NO_KEYS): Promise<{ evicted: Address[]; expired: number }> {
    const usage = await this.#usage()
    const expired = await this.#shed('expire', usage, this.#limits, NO_KEYS)
    let evicted: Address[] = []
    for (const spared of this.#limits.eviction === 'none' ? [] : [written, NO_KEYS]) {
      evicted = evicted.concat(await this.#shed('evict', usage, this.#limits, spared))
    }
    return { evicted, expired: expired.length }
  }

  /** The first write under limits counts the collection. Triggers keep count from then on. */
  async #usage(): Promise<{ entries: number; bytes: number }> {
    const { table, transaction } = this.#writer
    const { entries, totals } = table.schema
    const { eviction } = this.#limits
    const within = this.#within
    const [row] = await transaction.run(`SELECT * FROM ${totals} WHERE ${within}`)
    if (row && (row.eviction === eviction || eviction === 'none')) return toUsage(row)
    if (eviction !== 'lfu') {
      // The other policies would be misled by the hits that `lfu` has counted.
      transaction.queue(`UPDATE ${entries} SET hits = 0 WHERE ${within} AND hits > 0`)
    }
    const [counted] = await transaction.run(`
      DELETE FROM ${totals} WHERE ${within};
      INSERT INTO ${totals}
      SELECT ${literal(table.namespace)}, ${literal(this.#name)}, count(*), coalesce(sum(size), 0),
        ${literal(eviction)}
      FROM ${entries} WHERE ${within} RETURNING *`)
    return toUsage(counted)
  }

  /** Removes entries until `usage`, which it updates, is within `limits`. */
  async #shed(
    type: 'expire' | 'evict',
    usage: { -readonly [K in keyof Usage]: number },
    limits: Limits,
    spared: Keys,
  ): Promise<Address[]> {
    const { table } = this.#writer
    const removed: Address[] = []
    let skip = 0
    for (let size = MIN_PAGE; exceeds(usage, limits); size = Math.min(size * 4, MAX_PAGE)) {
      const page = await (type === 'expire'
        ? table.expired(this.#name, this.#now, skip, size)
        : table.ranked(this.#name, skip, size))
      const victims: EntryRow[] = []
      for (const row of page) {
        const key = keyOf(row)
        if (spared.has(key) || !exceeds(usage, limits)) continue
        victims.push(row)
        removed.push({ collection: this.#collection, key })
        usage.entries--
        usage.bytes -= row.size
      }
      this.#writer.delete(type, this.#collection, victims)
      skip += page.length - victims.length
      if (page.length < size) break
    }
    return removed
  }
}
