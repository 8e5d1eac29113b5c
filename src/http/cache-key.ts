/** The keys and tags of stored responses. They are on disk, and must stay as they are. */
import { reservedTag, responseKey } from '../backends/reserved-names.js'
import type { AnyFunction } from '../basics/arguments.js'
import { someTags } from '../store/writes.js'
import { hashKey } from '../values/hash-key.js'

/** Where the response to one request belongs. */
export interface CacheKey {
  readonly key: string
  /** The library's own tags, by which all that one URL has can be removed. A hit needs none. */
  readonly tags: () => readonly string[]
  /** The request's value for a header that `Vary` names. */
  readonly select: (name: string) => string | null
  /** Names that choose among variants, besides those in `Vary`. */
  readonly vary?: readonly string[]
}

/** A key that people can recognise. Queries and credentials are only in its digest. */
export function keyFor(label: string, url: URL, identity: unknown[]): string {
  return responseKey(label, url, hashKey(identity))
}

/** The key of the request's own response, among those that vary by the headers in `names`. */
export function variantKey({ key, select }: CacheKey, names: string[]): string {
  return `${key} ${hashKey(names.map((name) => [name, select(name)]))}`
}

export function ownTag(kind: string, identity: unknown[]): string {
  return reservedTag(kind, hashKey(identity))
}

/** The user's tags, which may have come from a function of theirs, and the library's. */
export function allTags(given: readonly string[] | undefined, cacheKey: CacheKey): string[] {
  someTags(given ?? [], 'The result of tags')
  return [...new Set([...(given ?? []), ...cacheKey.tags()])]
}

/** The `tags` option as a list, or `undefined` if it is a function of the response. */
export function fixedTags(
  tags: readonly string[] | AnyFunction = [],
): readonly string[] | undefined {
  return typeof tags === 'function' ? undefined : tags
}
