import { cachedFetch } from 'isocache/http'
import { cache } from '#lib/cache.ts'
import type { PageLoad } from './$types'

export const load: PageLoad = async ({ fetch, params }) => {
  const cached = cachedFetch(cache, { fetch, ttl: '10m', partition: 'public' })
  const response = await cached(`/api/users/${params.id}`)
  return { user: await response.json() }
}
