/**
 * A call uses its arguments as they were when it was made. While a store has yet to open or is
 * reading a `Blob`, its calls run later, so they need copies. What cannot be copied is passed on
 * for the call itself to reject.
 */
import { shapeOf } from '../values/shapes.js'
import type { Context } from './context.js'
import { distinctKeys } from './reads.js'
import { EncodedCopy, encodeValue, listPairs, type Pairs, type SetOptions } from './writes.js'

const startsAtOnce = ({ session, calls }: Context): boolean => session.isOpen && !calls.isHeld

export function snapshotValue(context: Context, value: unknown): unknown {
  if (startsAtOnce(context)) return value
  try {
    return new EncodedCopy(encodeValue(context, value))
  } catch {
    return value
  }
}

export function snapshotPairs(context: Context, pairs: Pairs): Pairs {
  if (startsAtOnce(context)) return pairs
  return copyList(() =>
    listPairs(pairs).map(([key, value]) => [key, snapshotValue(context, value)] as const),
  )
}

export function snapshotKeys(context: Context, keys: Iterable<string>): Iterable<string> {
  return startsAtOnce(context) ? keys : copyList(() => distinctKeys(keys))
}

/** For a call that has read its options by the time it first waits. */
export function snapshotOptions<T>(context: Context, options: T): T {
  return startsAtOnce(context) ? options : copyOptions(options)
}

/** Copies options or a filter, which most calls read again once the backend has answered. */
export function copyOptions<T>(options: T): T {
  // A copy would lack the properties that any other object inherits.
  if (!options || shapeOf(options) !== 'object') return options
  const copy: SetOptions = { ...options }
  if (Array.isArray(copy.tags)) copy.tags = [...copy.tags]
  if (copy.expiresAt instanceof Date) copy.expiresAt = new Date(copy.expiresAt)
  return copy as T
}

function copyList<T>(copy: () => T[]): Iterable<T> {
  try {
    return copy()
  } catch (error) {
    // An iterator cannot be read twice, so the call is given one that fails in the same way.
    return {
      [Symbol.iterator](): never {
        throw error
      },
    }
  }
}
