/** Removes the result of a call, in all its spellings. */
import { can } from '../backends/capabilities.js'
import { type Awaitable, after, all } from '../basics/awaitable.js'
import { admit } from '../store/context.js'
import { purgeTag, removeMany } from '../store/removals.js'
import type { Call } from './call.js'
import type { Spellings } from './keys.js'

/** Returns whether there was a result. */
export function invalidate(call: Call, { keys, tag }: Spellings): Awaitable<boolean> {
  return removeResults(call, { keys: [call.key, ...keys], tag })
}

/** For `refresh`, which keeps the call's own result until it has a new one. */
export function invalidateOthers(call: Call, { keys, tag }: Spellings): Awaitable<boolean> {
  if (keys.length === 0 || call.context.session.readOnly) return false
  return removeResults(call, { keys, tag: call.reservedTags.includes(tag ?? '') ? undefined : tag })
}

function removeResults({ context }: Call, { keys, tag }: Spellings): Awaitable<boolean> {
  return admit(context, () => {
    const counts = [removeMany(context, keys)]
    if (tag && can(context.backend, 'purge')) counts.push(purgeTag(context, tag))
    return after(all(counts), (removed) => removed.some((count) => count > 0))
  })
}
