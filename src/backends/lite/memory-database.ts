import { ignore } from '../../basics/awaitable.js'
import { namedStores } from '../named-stores.js'
import { Access, type Database, type DatabaseListener } from './database.js'
import { MemoryRecords } from './memory-records.js'

interface Memory {
  readonly records: MemoryRecords
  /** One for each store that has it open. */
  readonly listeners: Set<DatabaseListener>
  /** Ends with the latest transaction of any of them. */
  latest: Promise<void>
}

/**
 * Opens records in memory. Those with a name last for the life of the thread. Their openers share
 * the records, not one backend as in `openShared`, which cannot tell whose a later write is.
 */
export function openMemory(name: string, listener: DatabaseListener): Database {
  const stores = namedStores<Memory>('isocache.lite.memory.1')
  const memory = stores.get(name) ?? {
    records: new MemoryRecords(),
    listeners: new Set(),
    latest: Promise.resolve(),
  }
  if (name !== '') stores.set(name, memory)
  memory.listeners.add(listener)
  return {
    transact(access, work): Promise<void> {
      const done = memory.latest.then(async () => {
        const changes = await work(memory.records)
        if (access < Access.write) return
        for (const other of memory.listeners) if (other !== listener) other.changed(changes)
      })
      memory.latest = done.catch(ignore)
      return done
    },
    close: () => memory.listeners.delete(listener),
  }
}
