import type { Duration } from '../../basics/time.js'
import type { Encoded } from '../../values/formats.js'

/** An entry being imported or exported. The receiving store supplies defaults for what it omits. */
export interface Item extends Encoded {
  readonly collection: string
  readonly key: string
  /** `key` is as a backend has it, with a prefix or a version inside. */
  readonly isStoredKey?: boolean | undefined
  readonly expiresAt?: number | null | undefined
  readonly ttl?: Duration | undefined
  readonly storedAt?: number | undefined
  readonly tags?: readonly string[] | undefined
  readonly meta?: string | null | undefined
  /** A row that a structure needs besides its items, and that is not counted as an entry. */
  readonly isBookkeeping?: boolean
}

/** Where a source puts what it finds. */
export interface Sink {
  /**
   * Adds the items that `make` returns, if any. A failure is attributed to `place`, such as a line.
   */
  add(place: string, make: () => Item | Item[] | undefined): void
  /** Counts entries that are left out. `reason` follows the count: "3 pickled". */
  skip(reason: string, count?: number): undefined
  /** Tells the user what was changed or left out. Within `make`, the note names the place. */
  note(text: string): void
}

/** Ends the import with `error`, attributed to `place`. */
export function refuse(sink: Sink, place: string, error: unknown): never {
  sink.add(place, () => {
    throw error
  })
  throw error
}
