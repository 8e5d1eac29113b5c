// Neither connection() nor Suspense: the build runs these calls, and keeps the result in the page.
import { createStore, Lock } from 'isocache'

const cache = createStore('app:prerendered', { ttl: '1h' })
const square = cache.memoize(async (n: number) => n * n, { name: 'square', earlyRefresh: true })

export default async function Page() {
  await new Lock(cache, 'counter').run(() => cache.incr('renders'))
  await square(7)
  return <h1>{await square(7)}</h1>
}
