import type { Database, DatabaseListener } from './database.js'

let finalizer: FinalizationRegistry<Database> | undefined

/**
 * Connects in such a way that the database does not keep `listener` alive, and is closed once that
 * has been collected. So a store that is never closed, as after a hot reload, costs nothing for long.
 */
export function connectWeakly(
  connect: (listener: DatabaseListener) => Database,
  listener: DatabaseListener,
): Database {
  // workerd has neither class without its `enable_weak_ref` flag.
  if (typeof FinalizationRegistry === 'undefined') return connect(listener)
  const reference = new WeakRef(listener)
  const database = connect({
    outdated: () => reference.deref()?.outdated(),
    changed: (changes) => reference.deref()?.changed(changes),
  })
  finalizer ??= new FinalizationRegistry(close)
  finalizer.register(listener, database)
  return database
}

const close = (database: Database): void => database.close()
