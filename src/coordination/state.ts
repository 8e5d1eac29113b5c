/** An internal entry: a structure's header, or the whole state of a lock or a throttle. */
import { NO_TAGS } from '../backends/backend.js'
import type { Context } from '../store/context.js'
import { peek } from '../store/reads.js'
import { commit, deadline, put } from '../store/writes.js'
import { decode } from '../values/decode.js'
import { encode } from '../values/encode.js'

/** The key of that entry, where it is the only one in its collection. */
export const STATE = 'state'

/** The user's codec is not applied, so that every program can read it. */
export async function readState<S>(context: Context, key: string): Promise<S | undefined> {
  const entry = await peek(context, key)
  return entry && (decode(entry, key) as S)
}

/** The entry expires at the time `until`, and at once if that has passed. */
export async function writeState(
  context: Context,
  key: string,
  state: unknown,
  until: number,
): Promise<void> {
  const now = context.now()
  const details = { expiresAt: deadline(until, 0), storedAt: now, tags: NO_TAGS, meta: null }
  await commit(context, { operations: [put(context, key, encode(state), details, now)], now })
}
