import type { StoredEntry } from '../backends/backend.js'
import type { Context } from './context.js'
import { EntryWatcher } from './entry-watcher.js'
import { type Observable, type Observed, observable } from './observable.js'
import { peek, readValue, tally } from './reads.js'

const observedIn = /* @__PURE__ */ new WeakMap<Context, Observed>()

/** `store.observe`: the value of `key`, or `undefined` while it has no live entry. */
export function observeEntry(context: Context, key: string): Observable<unknown> {
  const address = { collection: context.collection, key: context.keys.encode(key) }
  const observed = observedIn.get(context) ?? new Map()
  observedIn.set(context, observed)
  return observable(observed, key, (live) => {
    live.report = context.session.errors.report
    let counted = false

    async function read(): Promise<number> {
      const entry = await context.calls.run<StoredEntry | undefined>(() =>
        peek(context, address.key),
      )
      if (!counted) tally(context, key, address.key, entry)
      counted = true
      const value = entry && !live.shows(entry) && (await readValue(context, key, entry, undefined))
      if (!watcher.isStopped) live.show(entry && value, entry)
      return (entry?.expiresAt ?? Infinity) - context.now()
    }

    const watcher = new EntryWatcher(context, address, () =>
      read().catch((error) => {
        // Closing the store leaves a value that has been read as it is.
        if (!watcher.isStopped && !(counted && context.calls.isShut)) live.fail(error)
        throw error
      }),
    )
    return watcher
  })
}
