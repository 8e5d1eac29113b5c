import { type CacheError, Deque, open, type Store } from 'isocache'
import { cachedFetch } from 'isocache/http'

export async function main(): Promise<void> {
  const cache: Store = await open('cache.db', { ttl: '1h' })
  const getUser = cache.memoize(async (id: number) => ({ id, name: 'Ada' }), { name: 'user' })
  const name: string = (await getUser(42)).name
  const price: number | undefined = await cache.get('price', { schema: Number })
  const response: Response = await cachedFetch(cache)('http://127.0.0.1/')
  await new Deque<string>(cache, 'jobs').push(`${name} ${price} ${response.status}`)
  cache.on('error', (error: CacheError) => error.code satisfies string)

  // Each would be `any`, and so not `false`, if the declarations had not resolved.
  const takesText: string extends Parameters<typeof getUser>[0] ? true : false = false
  const isAny: 0 extends 1 & Awaited<ReturnType<typeof getUser>> ? true : false = false
  await cache.set('checked', [takesText, isAny])
}
