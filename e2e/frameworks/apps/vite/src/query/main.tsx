import { QueryClientProvider, useQuery } from '@tanstack/react-query'
import { createRoot } from 'react-dom/client'
import { fetchUser } from '../api'
import { cache } from '../cache'
import { queryClient } from './client'

// The persister writes after the page has rendered, so the test waits for this title.
cache.collection('queries').on('set', () => {
  document.title = 'Stored'
})

function UserName({ id }) {
  const { data } = useQuery({ queryKey: ['user', id], queryFn: () => fetchUser(id) })
  return <h1>{data?.name ?? 'Loading'}</h1>
}

createRoot(document.querySelector('main')).render(
  <QueryClientProvider client={queryClient}>
    <UserName id={1} />
  </QueryClientProvider>,
)
