/**
 * A write through `store.sync` cannot wait for the earlier calls that a `Blob` delays, so it
 * overtakes them. It is repeated after them for the entries that they wrote. Repeating it for any
 * other entry could undo a later write by another process.
 */
import type { Address } from '../backends/backend.js'
import type { Awaitable } from '../basics/awaitable.js'
import type { CallTracker } from './call-tracker.js'
import type { Context } from './context.js'

/** What a session has written since it was overtaken. It lasts while repeats are pending. */
interface Overtaken {
  repeats: number
  readonly written: Set<string>
}

const overtaken = /* @__PURE__ */ new WeakMap<CallTracker, Overtaken>()

const idOf = (collection: string, key?: string): string => JSON.stringify([collection, key])

/** Notes an asynchronous write. Without a `key`, it may change any entry of the collection. */
export function noteWrites(
  { session, mode, buffered }: Context,
  entries: ReadonlyArray<{ collection: string; key?: string }>,
): void {
  const state = overtaken.get(session.calls)
  if (!state || mode === 'sync' || buffered) return
  for (const { collection, key } of entries) state.written.add(idOf(collection, key))
}

/** If a synchronous write has just overtaken other calls, runs `repeat` after them. */
export function repeatInOrder(
  { calls, mode, buffered, session }: Context,
  repeat: (wasWritten: (address: Address) => boolean) => Awaitable<unknown>,
): void {
  if (!calls.isHeld || mode !== 'sync' || buffered) return
  const state = overtaken.get(calls) ?? { repeats: 0, written: new Set() }
  const { written } = state
  overtaken.set(calls, state)
  state.repeats++
  const repeating = calls.run(() => {
    if (--state.repeats === 0) overtaken.delete(calls)
    return repeat(
      ({ collection, key }) => written.has(idOf(collection, key)) || written.has(idOf(collection)),
    )
  })
  repeating.catch(session.errors.report)
}
