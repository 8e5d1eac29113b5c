import { CacheError, hasCode, messageOf } from '../../basics/errors.js'
import type { Context } from '../../store/context.js'
import { countOf } from '../terminal/amounts.js'
import type { Item, Sink } from './item.js'
import { prepare, type Tally } from './load.js'
import type { Notes } from './notes.js'
import { RepeatCounter } from './repeats.js'
import type { Spool } from './spool.js'
import { StructureChecker } from './structures.js'

/** As milliseconds these are days in January 1970. As seconds they run from 2001 to 2286. */
const [LEAST_SECONDS, MOST_SECONDS] = [1e9, 1e10]

/** Spools each item that the store would accept, and ends the import at the first that it would not. */
export class CheckingSink implements Sink {
  readonly #repeats = new RepeatCounter()
  readonly #structures = new StructureChecker()
  #place: string | undefined

  constructor(
    readonly context: Context,
    readonly spool: Spool,
    readonly tally: Tally,
    readonly notes: Notes,
    readonly advance: (entries: number) => void,
  ) {}

  add(place: string, make: () => Item | Item[] | undefined): void {
    this.#place = place
    try {
      for (const item of [make() ?? []].flat()) this.#accept(item)
      this.advance(1)
    } catch (cause) {
      if (hasCode(cause, 'IO')) throw cause
      const problem = `${cause instanceof SyntaxError ? 'This is not JSON: ' : ''}${messageOf(cause)}`
      const message = `Nothing was imported, because of ${place}. ${problem}`
      throw new CacheError('INVALID_ARGUMENT', message, { cause })
    } finally {
      this.#place = undefined
    }
  }

  skip(reason: string, count?: number): undefined {
    this.tally.skip(reason, count)
  }

  note(text: string): void {
    this.notes.add(text, this.#place)
  }

  /** Makes the checks that need the whole source. */
  finish(): void {
    this.#structures.check()
    if (this.spool.count === 0 && this.tally.skipped.size === 0) this.note('The source is empty.')
    const repeats = this.#repeats.count()
    if (repeats > 0) this.note(`${countOf(repeats)} replaced an earlier one with the same key.`)
  }

  #accept(item: Item): void {
    const write = prepare(this.context, item, this.context.now())
    if (write) {
      this.#repeats.add(item.collection, write.key)
      this.#structures.add(item)
      this.spool.add(item)
      return
    }
    this.skip('expired')
    const expiresAt = item.expiresAt ?? 0
    if (expiresAt >= LEAST_SECONDS && expiresAt < MOST_SECONDS) {
      this.note('An expiry looks like seconds, but is read as milliseconds.')
    }
  }
}
