/** What a memoized function is called in the store, and the keys of its results. */

import { reservedTag } from '../backends/reserved-names.js'
import type { AnyFunction } from '../basics/arguments.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import type { Context } from '../store/context.js'
import type { Session } from '../store/session.js'
import { canonical, digest } from '../values/hash-key.js'
import type { MemoizeOptions } from './options.js'

export interface Identity {
  readonly name: string
  /** Every result carries this, which is how `clear` finds those with keys of the user's making. */
  readonly tag: string
  keyOf(self: unknown, args: unknown[]): string
}

/** Hashing costs about as much as a lookup, and calls repeat their arguments. */
const REMEMBERED_KEYS = 1024
const REMEMBERED_LENGTH = 256

export function identify(fn: AnyFunction, options: MemoizeOptions, fallbackName = ''): Identity {
  const { key, cacheKey, version } = options
  if (key && cacheKey) throw new CacheError('INVALID_ARGUMENT', 'Give key or cacheKey, not both.')
  const name = options.name ?? defaultName(fn, fn.name || fallbackName, cacheKey !== undefined)
  const escaped = name.replace(/[%@]/g, encodeURIComponent)
  const head = version === undefined ? `${escaped}:` : `${escaped}@${version}:`
  const remembered = new Map<string, string>()

  function keyOf(self: unknown, args: unknown[]): string {
    if (cacheKey) {
      const whole: unknown = cacheKey.apply(self, args)
      if (typeof whole !== 'string') throw invalid('The result of cacheKey', 'a string', whole)
      return whole
    }
    const text = key ? canonical(key.apply(self, args), 'key') : canonical(args, 'arguments')
    let hashed = remembered.get(text)
    if (hashed === undefined) {
      hashed = head + digest(text)
      if (remembered.size === REMEMBERED_KEYS) remembered.clear()
      if (text.length <= REMEMBERED_LENGTH) remembered.set(text, hashed)
    }
    return hashed
  }

  return { name, tag: reservedTag('memoize', name), keyOf }
}

function defaultName(fn: AnyFunction, name: string, hasOwnKeys: boolean): string {
  if (name === '' && !hasOwnKeys) {
    throw new CacheError(
      'INVALID_ARGUMENT',
      'An anonymous function needs the name option, which identifies its results in the store.',
    )
  }
  return `${name}#${digest(Function.prototype.toString.call(fn)).slice(0, 12)}`
}

const claimed = new WeakMap<Session, Map<string, AnyFunction>>()

/** Two closures from one source would get one default name, and each other's results. */
export function claimName(
  context: Context,
  fn: AnyFunction,
  { name }: Identity,
  options: MemoizeOptions,
): void {
  if (options.name !== undefined || options.cacheKey) return
  const names = claimed.get(context.session) ?? new Map<string, AnyFunction>()
  const id = JSON.stringify([context.collection, context.keys.encode(name), options.version])
  if ((names.get(id) ?? fn) !== fn) {
    throw new CacheError(
      'INVALID_ARGUMENT',
      `Another function on this store has the same name and source as ${show(fn.name)}. ` +
        'Give each its own name option.',
    )
  }
  claimed.set(context.session, names.set(id, fn))
}
