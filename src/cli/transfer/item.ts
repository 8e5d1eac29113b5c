import type { Duration } from '../../basics/time.js'
import type { Encoded } from '../../values/formats.js'

/** An entry on its way into or out of a store. What it leaves out, the receiving store decides. */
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
}

/** Where a source puts what it finds. */
export interface Sink {
  /** Adds the item that `make` gives, if any. A failure is blamed on `place`, such as a line. */
  add(place: string, make: () => Item | undefined): void
  /** Counts an entry that is left out. `reason` follows the count: "3 pickled". */
  skip(reason: string): undefined
}
