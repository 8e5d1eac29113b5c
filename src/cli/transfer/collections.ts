/** Which collections are copied, and where. A user's includes its structures and responses. */
import { DEFAULT_COLLECTION } from '../../backends/backend.js'
import { ownerOf, withOwner } from '../../backends/reserved-names.js'
import { CacheError, show } from '../../basics/errors.js'

/** The collection that the items of a collection go to; `undefined` leaves them out. */
export type Route = (collection: string) => string | undefined

export function belongsTo(collection: string, chosen: string): boolean {
  return collection === chosen || ownerOf(collection) === chosen
}

/**
 * A source with one collection goes into the `chosen` one. Of several, that one is picked. Failing
 * that, `renamesDefault` moves the default collection there, and the others keep their names.
 */
export function routeFor(
  collections: Iterable<string>,
  chosen: string | undefined,
  renamesDefault = false,
): Route {
  if (chosen === undefined) return (collection) => collection
  const names = [...collections]
  const owners = new Set(names.map(ownerOf))
  if (names.some((name) => belongsTo(name, chosen))) {
    return (collection) => (belongsTo(collection, chosen) ? collection : undefined)
  }
  if (renamesDefault) {
    return (collection) =>
      belongsTo(collection, DEFAULT_COLLECTION) ? withOwner(collection, chosen) : collection
  }
  if (owners.size <= 1) return (collection) => withOwner(collection, chosen)
  throw new CacheError(
    'INVALID_ARGUMENT',
    `The source has no collection ${show(chosen)}. Choose from ${[...owners].map(show).join(', ')}.`,
  )
}
