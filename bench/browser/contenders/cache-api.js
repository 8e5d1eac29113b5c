// The Cache API applies none of HTTP's freshness rules, so it does less work than `cachedFetch`.
export const connect = (name) => ({
  async fetcher() {
    const cache = await caches.open(name)
    return async (url) => (await cache.match(url)) ?? cache.add(url).then(() => cache.match(url))
  },
})
