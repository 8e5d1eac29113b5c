/**
 * The keys of a function's results. `f(1)`, `f(1, undefined)` and `f(1, { page: undefined })` are
 * spellings of one call. A function can tell them apart, so each has its own key, but they are
 * invalidated together. The shortest is the normal spelling.
 */
import { reservedTag } from '../backends/reserved-names.js'
import { type Awaitable, after } from '../basics/awaitable.js'
import { invalid } from '../basics/errors.js'
import { type Codec, isSerializer } from '../values/codec.js'
import { canonical, digest } from '../values/hash-key.js'
import { awaitOption } from './call.js'
import type { Identity } from './identity.js'
import { isSignal } from './signals.js'
import { callChecker, hasOptionalParameters } from './warnings.js'

export interface CallKey {
  readonly key: string
  readonly reservedTags: readonly string[]
  /** The canonical text of the normal spelling. A `cacheKey` has none. */
  readonly normal?: string
}

/** Where the other spellings of a call may be stored. */
export interface Spellings {
  readonly keys: string[]
  readonly tag?: string | undefined
}

/** Hashing costs about as much as a lookup, and calls repeat their arguments. */
const REMEMBERED_KEYS = 1024
const REMEMBERED_LENGTH = 256

const isAbsent = (value: unknown): boolean => value === undefined || isSignal(value)

export class CallKeys {
  readonly #identity: Identity
  readonly #check: (self: unknown, args: unknown[]) => void
  readonly #remembered = new Map<string, CallKey>()

  constructor(identity: Identity) {
    this.#identity = identity
    this.#check = callChecker(identity.fn, (problem) => identity.warn(problem))
  }

  /** A promise only if `canWait`, and `key` or `cacheKey` returns one. */
  of(
    self: unknown,
    args: unknown[],
    codec: Codec | undefined,
    canWait: boolean,
  ): Awaitable<CallKey> {
    const { options, tag } = this.#identity
    const { key, cacheKey } = options
    if (cacheKey) {
      return after(awaitOption('cacheKey', cacheKey.apply(self, args), canWait), (whole) => {
        if (typeof whole !== 'string') throw invalid('The result of cacheKey', 'a string', whole)
        return { key: whole, reservedTags: [tag] }
      })
    }
    if (key) {
      const chosen = awaitOption('key', key.apply(self, args), canWait)
      return after(chosen, (value) => this.#hash(value, 'key', codec))
    }
    this.#check(self, args)
    return this.#hash(isSignal(args.at(-1)) ? args.slice(0, -1) : args, 'arguments', codec)
  }

  otherSpellings({ key, normal }: CallKey): Spellings {
    if (normal === undefined) return { keys: [] }
    const { fn, options, prefix, sharedPrefix } = this.#identity
    // The usual spellings go by key: not every backend has tags, and older results lack this one.
    const texts = [normal]
    if (!options.key) {
      let start = normal === '[]' ? '[' : `${normal.slice(0, -1)},`
      for (let added = 0; added < Math.max(2, fn.length - 1); added++, start += 'undefined,') {
        texts.push(`${start}undefined]`, ...(added === 0 ? [`${start}{}]`] : []))
      }
    }
    const keys = texts.map((text) => prefix + digest(text))
    // What a module stored before it was reloaded would be served again after a restart.
    if (prefix !== sharedPrefix) keys.push(sharedPrefix + key.slice(prefix.length))
    // Removing by tag is slow on some backends, so it is kept for calls that may have options.
    const tagged = normal.includes('{') || fn.length > 1 || hasOptionalParameters(fn)
    return {
      keys: keys.filter((other) => other !== key),
      tag: tagged ? this.#spellingTag(normal) : undefined,
    }
  }

  #hash(value: unknown, root: 'key' | 'arguments', codec: Codec | undefined): CallKey {
    const { prefix, tag } = this.#identity
    // A serializer may drop state, or encrypt with a random nonce, so its output is no key.
    const types = isSerializer(codec) ? undefined : codec
    const text = canonical(value, root, { types, omit: isSignal })
    const known = this.#remembered.get(text)
    // A key from before the function was isolated is shorter, and is not reused.
    if (known?.key.length === prefix.length + 64) return known

    const loose = text.includes('undefined')
      ? canonical(value, root, { types, omit: isAbsent })
      : text
    const normal = root === 'arguments' ? withoutEmptyTail(loose) : loose
    const reservedTags = normal === text ? [tag] : [tag, this.#spellingTag(normal)]
    const callKey = { key: prefix + digest(text), reservedTags, normal }
    if (this.#remembered.size === REMEMBERED_KEYS) this.#remembered.clear()
    if (text.length <= REMEMBERED_LENGTH) this.#remembered.set(text, callKey)
    return callKey
  }

  /** The tag of every spelling but the normal one. */
  #spellingTag(normal: string): string {
    return reservedTag('spelling', this.#identity.sharedPrefix + digest(normal))
  }
}

/** The canonical text of a list, without the `undefined` and `{}` at its end. */
function withoutEmptyTail(list: string): string {
  const empty = /[[,](undefined|\{\})\]$/.exec(list)
  if (!empty) return list
  return empty.index === 0 ? '[]' : withoutEmptyTail(`${list.slice(0, empty.index)}]`)
}
