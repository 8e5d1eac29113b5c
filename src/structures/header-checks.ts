import type { Backend, Capability } from '../backends/backend.js'
import { ignore } from '../basics/awaitable.js'
import type { Context } from '../store/context.js'
import { fairnessLease, type Holding } from './fairness-lease.js'

export const HEADER = 'header'

/**
 * The backend as a structure's transactions see it. The header stands for every other condition,
 * listings too, which not all backends can check.
 */
export function checkedByHeader(context: Context): Backend {
  const { backend, session } = context
  // Decided at the first use, by which time the backend of `createStore` is open.
  let holding: Holding | undefined
  const held = (): Holding => {
    holding ??= backend.hold || session.readOnly ? ownHold(backend) : fairnessLease(context)
    return holding
  }
  return {
    name: backend.name,
    get capabilities(): Capability[] {
      return [...backend.capabilities, 'listingChecks']
    },
    get: (collection, key) => backend.get(collection, key),
    scan: (scan) => backend.scan(scan),
    commit: ({ operations, checks, now }) =>
      held().commit({ operations, checks: checks?.filter(({ key }) => key === HEADER), now }),
    hold: async (milliseconds, near) => (await held().hold?.(milliseconds, near)) ?? ignore,
    close: ignore,
  }
}

function ownHold(backend: Backend): Holding {
  return { commit: (batch) => backend.commit(batch), hold: backend.hold?.bind(backend) }
}
