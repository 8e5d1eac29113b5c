/**
 * Builds and parses every name that belongs to the library. All of them are stored, so none can
 * change.
 *
 * | name | is |
 * |---|---|
 * | `isocache:KIND:["collection","prefix","name"]` | the system collection of a structure or a lock |
 * | `isocache:layout` | the collection that records the number of shards |
 * | `isocache:KIND:ID` | a tag on a memoized function's results, or on a URL's responses |
 * | `COLLECTION/fetch` | where `cachedFetch` keeps responses. Users may store entries there too |
 */

/** Users' collections and tags cannot start with this. */
export const RESERVED_PREFIX = 'isocache:'

/** Describes the shards of one store, so it must not be copied to another. */
export const LAYOUT_COLLECTION = 'isocache:layout'

const RESPONSES_SUFFIX = '/fetch'

/** A response's key ends with its URL, the digest of the request, and that of a variant. */
const RESPONSE_KEY = / https?:\/\/\S*( [\da-f]{64}){1,2}$/

/** What a system collection holds, and for which of the user's collections. */
export interface SystemName {
  readonly kind: string
  readonly collection: string
  readonly prefix: string
  readonly name: string
}

/** Whether a collection or a tag belongs to the library. */
export function isReserved(name: string): boolean {
  return name.startsWith(RESERVED_PREFIX)
}

export function reservedTag(kind: string, id: string): string {
  return `${RESERVED_PREFIX}${kind}:${id}`
}

export function formatSystemName({ kind, collection, prefix, name }: SystemName): string {
  return `${RESERVED_PREFIX}${kind}:${JSON.stringify([collection, prefix, name])}`
}

export function parseSystemName(text: string): SystemName | undefined {
  const [, kind, json] = /^isocache:([^:]+):(\[.*\])$/s.exec(text) ?? []
  if (!kind || !json) return undefined
  try {
    const [collection, prefix, name] = JSON.parse(json)
    const valid = [collection, prefix, name].every((part) => typeof part === 'string')
    return valid ? { kind, collection, prefix, name } : undefined
  } catch {
    return undefined
  }
}

/** The collection that holds the responses of `collection`, under a budget of their own. */
export function responsesCollection(collection: string): string {
  return collection + RESPONSES_SUFFIX
}

export function isResponsesCollection(collection: string): boolean {
  return collection !== RESPONSES_SUFFIX && collection.endsWith(RESPONSES_SUFFIX)
}

/** `digest` is a `hashKey`. The rest is for people, who see it in listings. */
export function responseKey(label: string, url: URL, digest: string): string {
  return `${label} ${(url.origin + url.pathname).slice(0, 120)} ${digest}`
}

/** Distinguishes a response from an entry that a user stored in the same collection. */
export function isResponseKey(key: string): boolean {
  // The length bounds the search; no response's URL and digests take more.
  return RESPONSE_KEY.test(key.slice(-256))
}

/** The user's collection that `collection` is, or whose structure or responses it holds. */
export function ownerOf(collection: string): string {
  const own = parseSystemName(collection)?.collection ?? collection
  return isResponsesCollection(own) ? own.slice(0, -RESPONSES_SUFFIX.length) : own
}

/** What `collection` is called when its owner is `owner` instead. */
export function withOwner(collection: string, owner: string): string {
  const system = parseSystemName(collection)
  if (system)
    return formatSystemName({ ...system, collection: withOwner(system.collection, owner) })
  return isResponsesCollection(collection) ? responsesCollection(owner) : owner
}
