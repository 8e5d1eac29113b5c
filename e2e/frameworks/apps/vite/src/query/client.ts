import { experimental_createQueryPersister } from '@tanstack/query-persist-client-core'
import { QueryClient } from '@tanstack/react-query'
import { queryStorage } from 'isocache/tanstack'
import { cache } from '../cache'

const { persisterFn } = experimental_createQueryPersister({
  storage: queryStorage(cache.collection('queries'), { ttl: '1d' }),
})

export const queryClient = new QueryClient({
  defaultOptions: { queries: { persister: persisterFn, staleTime: 600_000 } },
})
