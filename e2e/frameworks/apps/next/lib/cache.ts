import { createStore } from 'isocache/lite'

async function fetchUser(id: string): Promise<{ name: string }> {
  const response = await fetch(`${process.env.NEXT_PUBLIC_API_URL}/users/${id}`)
  if (!response.ok) throw new Error(`The API answered ${response.status}`)
  return response.json()
}

export const cache = createStore('app:shop', { ttl: '1h' })
export const getUser = cache.memoize(fetchUser, { name: 'user' })
