/**
 * A write stores its value as it was at the call. While a store has yet to open or is reading a
 * `Blob`, its writes run later, so they need a copy. What cannot be copied is passed on for the
 * write itself to reject.
 */
import type { Context } from './context.js'
import { EncodedCopy, encodeValue, listPairs, type Pairs } from './writes.js'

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
  try {
    return listPairs(pairs).map(([key, value]) => [key, snapshotValue(context, value)] as const)
  } catch (error) {
    // An iterator cannot be read twice, so the write is given one that fails in the same way.
    return {
      [Symbol.iterator](): never {
        throw error
      },
    }
  }
}
