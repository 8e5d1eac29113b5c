import { hasCode } from '../../basics/errors.js'
import type { Address } from '../backend.js'
import { examine, type Findings, findingsOf, rebuildIndexes } from './check.js'
import type { Planner } from './planner.js'
import type { Replica } from './replica.js'
import { salvage } from './salvage.js'
import { damaged, readGeneration } from './storage/header.js'
import { PAGE_SIZE, type Pages, type Remains } from './storage/storage.js'
import type { Writer } from './writer.js'

/** Checks a store as it is stored, and repairs it at the cost of as few entries as possible. */
export class Repair {
  readonly #replica: Replica
  readonly #writer: Writer
  readonly #seed: readonly Address[]

  /** `seed` has the entries that the library itself writes to a new store. */
  constructor(replica: Replica, writer: Writer, seed: readonly Address[] = []) {
    this.#replica = replica
    this.#writer = writer
    this.#seed = seed
  }

  async check(fix: boolean): Promise<string[]> {
    await this.#writer.flush()
    const { problems } = this.#examine()
    if (!fix) return problems
    if (problems.length > 0) {
      await this.#writer.submit({ exclusive: true, plan: repair, salvage: () => this.#salvage() })
    }
    if (this.#replica.setAsideAs !== undefined) {
      const plan = (planner: Planner): string[] => this.#recoverSetAside(planner)
      const earlier = await this.#writer.submit({ exclusive: true, plan })
      if (problems.length === 0) problems.push(...earlier)
    }
    this.#replica.refresh()
    return problems
  }

  #examine(): Findings {
    const replica = this.#replica
    try {
      // If the log is damaged, this copy may be the only one that has every commit.
      const problem = replica.checkLog()
      if (problem === undefined) replica.discard()
      const found = replica.read(examine, this.#writer.queue, true)
      // SQLite may have given up its transaction, and a repair must not trust pages read only once.
      if (found.structural || (found.problems.length > 0 && !problem)) replica.discard()
      return problem ? { ...found, problems: [problem, ...found.problems] } : found
    } catch (error) {
      return findingsOf(error)
    }
  }

  /** Replaces the database with what can be read of it. Needs the lock. */
  #salvage(): boolean {
    const remains = this.#readInPlace()
    if (remains) this.#replaceWith(salvage(this.#replica.engine, remains))
    return remains !== undefined
  }

  /** `undefined` if the storage is too damaged to take a checkpoint. */
  #readInPlace(): Remains | undefined {
    const { storage } = this.#replica
    try {
      const records = storage.poll()?.records ?? []
      return readGeneration(storage) === undefined ? undefined : { image: storage, records }
    } catch (error) {
      if (hasCode(error, 'CORRUPT')) return undefined
      throw error
    }
  }

  /** After any change to the new store, an old entry might be one that has since been deleted. */
  #recoverSetAside({ tables }: Planner): string[] {
    const { storage, engine, feed, setAsideAs: name } = this.#replica
    const seeded = this.#seed.filter(({ collection, key }) => tables.head(collection, key))
    if (name === undefined || feed.length > seeded.length) return []
    const pages = storage.readSetAside(name, (remains) => salvage(engine, remains))
    if (pages) this.#replaceWith(pages)
    this.#replica.setAsideAs = undefined
    return pages ? [`The store was damaged, and had been set aside as ${name}.`] : []
  }

  #replaceWith(pages: Pages): void {
    this.#replica.storage.checkpoint(pages, pages.size * PAGE_SIZE)
    this.#replica.discard()
  }
}

/** Throws if the database must be rebuilt. */
function repair(planner: Planner): void {
  const { problems, structural, corrupt } = examine(planner.tables)
  if (structural) throw damaged(String(problems[0]).replace(/^The database is damaged: |\.$/g, ''))
  rebuildIndexes(planner.tables)
  planner.commit({ operations: corrupt.map((it) => ({ type: 'delete', ...it })), now: 0 })
  planner.needsCheckpoint = true
}
