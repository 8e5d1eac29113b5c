import { RESERVED } from '../../backends/backend.js'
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

export const DEFAULT_COLLECTION = 'default'

/** Describes the shards of one store, and would be a lie in any other. */
export const LAYOUT = `${RESERVED}layout`

/** `isocache:kind:["collection","prefix","name"]`, as `privateContext` names it. */
const STRUCTURE = new RegExp(String.raw`^(${RESERVED}[^:]+:\[)("(?:[^"\\]|\\.)*")`)
const RESPONSES = /(?<=.)\/fetch$/s

/** The user's collection that `collection` is, or whose structure or HTTP responses it holds. */
export function ownerOf(collection: string): string {
  const quoted = STRUCTURE.exec(collection)?.[2]
  return (quoted ? JSON.parse(quoted) : collection).replace(RESPONSES, '')
}

/** What `collection` is called when its owner is `owner` instead. */
export function withOwner(collection: string, owner: string): string {
  if (!STRUCTURE.test(collection)) return RESPONSES.test(collection) ? `${owner}/fetch` : owner
  return collection.replace(
    STRUCTURE,
    (_, head, quoted) => head + JSON.stringify(withOwner(JSON.parse(quoted), owner)),
  )
}

export function belongsTo(collection: string, chosen: string): boolean {
  return collection === chosen || ownerOf(collection) === chosen
}
