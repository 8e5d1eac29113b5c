/**
 * A write stores its value as it was at the call. While a store has yet to open, its writes run
 * later, so they need a copy. What cannot be copied is passed on for the write itself to refuse.
 */
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'
import type { Context } from './context.js'
import { listPairs, type Pairs } from './writes.js'

export function snapshotValue({ session, options }: Context, value: unknown): unknown {
  if (session.isOpen) return value
  try {
    return decode(encode(value, options.codec), '', options.codec)
  } catch {
    return value
  }
}

export function snapshotPairs(context: Context, pairs: Pairs): Pairs {
  if (context.session.isOpen) return pairs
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
