// Compiled, never run: see unstorage-tanstack-types.test.ts.
import { createAsyncStoragePersister } from '@tanstack/query-async-storage-persister'
import {
  experimental_createQueryPersister,
  type PersistedQuery,
} from '@tanstack/query-persist-client-core'
import { open } from 'isocache'
import { queryStorage } from 'isocache/tanstack'
import { unstorageDriver } from 'isocache/unstorage'
import { createStorage } from 'unstorage'

const store = await open('memory:')
const typed = await open('memory:', { schema: String, schemas: { count: Number } })

createStorage({ driver: unstorageDriver(store) }).mount('a', unstorageDriver(typed, { ttl: 60 }))
createAsyncStoragePersister({ storage: queryStorage(open('memory:')) })
createAsyncStoragePersister({ storage: queryStorage(typed) })
experimental_createQueryPersister({ storage: queryStorage(store) })
experimental_createQueryPersister({
  storage: queryStorage<PersistedQuery>(store),
  serialize: (query) => query,
  deserialize: (query) => query,
})
