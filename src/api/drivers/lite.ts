/** The drivers of `isocache/lite` in browsers, workers and edge runtimes. */
import type { Database, DatabaseListener } from '../../backends/lite/database.js'
import { IdbDatabase } from '../../backends/lite/idb-database.js'
import { LiteBackend } from '../../backends/lite/lite-backend.js'
import { openMemory } from '../../backends/lite/memory-database.js'
import { refuseShards } from '../registry.js'
import type { Drivers } from './drivers.js'

export const drivers: Drivers = {
  openLocal({ medium, name }, shards, options) {
    refuseShards(shards)
    const connect = (listener: DatabaseListener): Database =>
      medium === 'memory' ? openMemory(name, listener) : new IdbDatabase(name, options, listener)
    return LiteBackend.open(connect, options)
  },
  schemes: {},
}
