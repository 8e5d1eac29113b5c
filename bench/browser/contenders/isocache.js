// Either entry point of the package; the build decides which.
import { createStore } from '#entry'
import { TTL } from '../../workload.js'

export function connect(name) {
  const store = createStore(name, { ttl: TTL })
  return {
    get: (key) => store.get(key),
    set: (key, value) => store.set(key, value),
    setMany: (pairs) => store.setMany(pairs),
    close: () => store.close(),
    async fetcher() {
      const { cachedFetch } = await import('../../../dist/browser/http.js')
      return cachedFetch(store)
    },
  }
}
