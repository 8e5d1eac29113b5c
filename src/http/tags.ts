import { someTags } from '../store/writes.js'
import type { Place } from './shelf.js'

/** The user's tags, which may have come from a function of theirs, and the library's. */
export function allTags(given: readonly string[] | undefined, place: Place): string[] {
  someTags(given ?? [], 'The result of tags')
  return [...new Set([...(given ?? []), ...place.tags()])]
}
