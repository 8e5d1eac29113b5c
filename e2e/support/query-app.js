// An app on TanStack Query, with each of its two ways to persist.
import { createAsyncStoragePersister } from '@tanstack/query-async-storage-persister'
import { QueryClient } from '@tanstack/query-core'
import {
  experimental_createQueryPersister,
  persistQueryClient,
} from '@tanstack/query-persist-client-core'
import { open } from 'isocache'
import { queryStorage } from 'isocache/tanstack'

export const store = open('queries')
const storage = queryStorage(store, { ttl: '1d' })

const query = {
  queryKey: ['user', 42],
  queryFn: async () => (await fetch('/user')).json(),
  staleTime: 3_600_000,
}

export async function wholeClient() {
  const queryClient = new QueryClient()
  const persister = createAsyncStoragePersister({ storage, throttleTime: 0 })
  const [, restored] = persistQueryClient({ queryClient, persister })
  await restored
  return queryClient.fetchQuery(query)
}

export function perQuery() {
  const { persisterFn } = experimental_createQueryPersister({ storage })
  return new QueryClient().fetchQuery({ ...query, persister: persisterFn })
}
