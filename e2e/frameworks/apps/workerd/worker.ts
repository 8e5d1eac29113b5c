import { createStore } from 'isocache/lite'

const cache = createStore('memory:', { ttl: '1m', maxBytes: 10_000_000 })
const render = cache.memoize(async (path: string) => `${path} at ${Date.now()}`, { name: 'page' })

export default {
  async fetch(request: Request) {
    return new Response(await render(new URL(request.url).pathname))
  },
}
