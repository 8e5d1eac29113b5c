import type { Match } from '../backends/backend.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import { MAX_KEY_BYTES, tooLarge } from '../basics/limits.js'
import { byteLength } from '../basics/text.js'

/** Builds the stored key. Listings need one that only adds a prefix to the key. */
export type MakeKey = (key: string, prefix: string, version: number) => string

/** Starts every stored key that is not simply the user's key. */
export const MARK = '⟦'

/** The keys that start with one mark but not with two. `⟧` is the code point after `⟦`. */
const MARKED: Match['gaps'] = [
  ['⟦', '⟦⟦'],
  ['⟦⟧', '⟧'],
]
/** Those of them that have a prefix. */
const PREFIXED: Match['gaps'] = [
  ['⟦', '⟦:'],
  ['⟦;', '⟦⟦'],
  ['⟦⟧', '⟧'],
]

/** A set of stored keys. */
export interface KeyRange {
  readonly prefix: string
  readonly match?: Match | undefined
  readonly scope?: string | undefined
}

/**
 * Maps users' keys to stored keys. With no prefix and version 1 they are the same, except that a
 * leading `⟦` is doubled. Otherwise the stored key is `⟦prefix:version⟧key`. So no choice of
 * prefix, version and key can collide with another.
 */
export class Keyspace {
  readonly prefix: string
  readonly version: number
  readonly #makeKey: MakeKey | undefined
  readonly #scope: string

  constructor(prefix = '', version = 1, makeKey?: MakeKey) {
    this.prefix = prefix
    this.version = version
    this.#makeKey = makeKey
    this.#scope = `${MARK}${prefix.replace(/[%:⟦⟧]/g, encodeURIComponent)}:`
  }

  /** Whether a stored key ends with the user's key, as it does unless `makeKey` hides it. */
  get isReversible(): boolean {
    return this.#head(this.version) !== undefined
  }

  encode(key: string, version = this.version): string {
    if (typeof key !== 'string') throw invalid('A key', 'a string', key)
    if (key.length * 3 > MAX_KEY_BYTES) {
      const bytes = key.length > MAX_KEY_BYTES ? key.length : byteLength(key)
      if (bytes > MAX_KEY_BYTES) throw tooLarge(`The key ${show(key)}`, bytes, MAX_KEY_BYTES)
    }
    if (this.#makeKey) {
      const stored = this.#makeKey(key, this.prefix, version)
      if (typeof stored !== 'string') throw invalid('The result of makeKey', 'a string', stored)
      return stored
    }
    if (this.#isPlain(version)) return key[0] === MARK ? MARK + key : key
    return `${this.#scope}${version}⟧${key}`
  }

  /** The user's key, if `stored` is one of ours in this version and the mapping can be reversed. */
  decode(stored: string, version = this.version): string | undefined {
    if (this.#isPlain(version)) {
      if (stored[0] !== MARK) return stored
      return stored[1] === MARK ? stored.slice(1) : undefined
    }
    const head = this.#head(version)
    return head !== undefined && stored.startsWith(head) ? stored.slice(head.length) : undefined
  }

  /** The keys of one version that start with `prefix`. */
  range(prefix: string, version = this.version): KeyRange {
    if (this.#head(version) === undefined) throw cannotReverse()
    if (prefix !== '' || !this.#isPlain(version)) return { prefix: this.encode(prefix, version) }
    const match = (stored: string): boolean => this.decode(stored, version) !== undefined
    return { prefix, match: Object.assign(match, { gaps: MARKED }) }
  }

  /** The keys of every version, as far as they can be distinguished from other stores' keys. */
  everything(): KeyRange {
    if (this.#makeKey) {
      return !this.isReversible && this.prefix === '' ? { prefix: '' } : this.range('')
    }
    if (this.prefix !== '') return { prefix: this.#scope, scope: this.#scope }
    const match = (stored: string): boolean =>
      stored[0] !== MARK || stored[1] === MARK || stored[1] === ':'
    return { prefix: '', match: Object.assign(match, { gaps: PREFIXED }), scope: '' }
  }

  #isPlain(version: number): boolean {
    return this.prefix === '' && version === 1 && !this.#makeKey
  }

  /** The text added in front of every key, if keys are changed in no other way. */
  #head(version: number): string | undefined {
    const head = this.encode('', version)
    const probe = 'Probe: /?é'.repeat(32)
    return !this.#makeKey || this.encode(probe, version) === head + probe ? head : undefined
  }
}

function cannotReverse(): CacheError {
  return new CacheError(
    'UNSUPPORTED',
    'Keys cannot be listed or filtered, because makeKey does more than put text in front of them.',
  )
}
