import { CacheError } from './errors.js'

export const MAX_KEY_BYTES = 128 * 1024
export const MAX_VALUE_BYTES = 300 * 2 ** 20
/** One commit has to fit in WebAssembly's 2 GiB together with the pages that it replaces. */
export const MAX_BATCH_BYTES = 512 * 2 ** 20
/** From its first wildcard on. Matching can take this many steps for each character of a key. */
export const MAX_PATTERN_LENGTH = 1024
export const MAX_TAGS = 100_000
/** The characters of all the tags of one entry. */
export const MAX_TAGS_LENGTH = 4 * 2 ** 20
export const MAX_DEPTH = 1000

export function tooLarge(what: string, bytes: number, limit: number): CacheError {
  return new CacheError(
    'TOO_LARGE',
    `${what} takes at least ${bytes} bytes, and the limit is ${limit}. Store it in smaller parts.`,
  )
}

export function tooDeep(what: string): CacheError {
  return new CacheError('TOO_LARGE', `${what} is nested more than ${MAX_DEPTH} levels deep.`)
}
