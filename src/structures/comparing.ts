/** Equality and ordering of a structure's values. */
import { type Awaitable, after, ignore } from '../basics/awaitable.js'
import { CacheError, invalid, show } from '../basics/errors.js'
import { compareText } from '../basics/text.js'
import type { Context } from '../store/context.js'
import { encodeValue } from '../store/writes.js'
import { canonical, hashKey } from '../values/hash-key.js'

/**
 * Text that two values share when their contents are equal, whatever the order of their keys. Only
 * a `Blob` makes it return a promise.
 */
export function fingerprint(context: Context, value: unknown): Awaitable<string> {
  try {
    // -0 equals 0 here, though it hashes differently.
    return canonical(value === 0 ? 0 : value, 'value')
  } catch {
    // Fall back on the stored encoding, which throws if the value cannot be stored either.
    const print = after(encodeValue(context, value), (it) => `#${hashKey([it.format, it.value])}`)
    if (print instanceof Promise) print.catch(ignore)
    return print
  }
}

export function listOf<T>(items: Iterable<T>, what: string): T[] {
  if (typeof items?.[Symbol.iterator] !== 'function') throw invalid(what, 'an iterable', items)
  return [...items]
}

/** Item by item; where one list is the start of the other, the shorter comes first. */
export function compareLists<T>(
  a: readonly T[],
  b: readonly T[],
  compare: (a: T, b: T) => number,
): number {
  for (let index = 0; index < a.length && index < b.length; index++) {
    const order = compare(a[index] as T, b[index] as T)
    if (order) return Math.sign(order)
  }
  return Math.sign(a.length - b.length)
}

export function compareValues(context: Context, a: unknown, b: unknown): number {
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b)
  if (fingerprint(context, a) === fingerprint(context, b)) return 0
  if (Array.isArray(a) && Array.isArray(b)) {
    return compareLists(a, b, (x, y) => compareValues(context, x, y))
  }
  if ((isNumeric(a) && isNumeric(b)) || (a instanceof Date && b instanceof Date)) {
    return Number(a > b) - Number(a < b)
  }
  throw new CacheError(
    'INVALID_ARGUMENT',
    `There is no order between ${show(a)} and ${show(b)}. Pass a comparison function to compare.`,
  )
}

function isNumeric(value: unknown): value is number | bigint | boolean {
  return ['number', 'bigint', 'boolean'].includes(typeof value) && !Number.isNaN(value)
}
