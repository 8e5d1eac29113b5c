// HTTP caches on a file, against a server on loopback that checks that every timed call is a hit.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { pageOf, seeded, timeCalls } from '../workload.js'

async function undiciCache(folder) {
  const undici = await import('undici')
  const store = new undici.cacheStores.SqliteCacheStore({ location: join(folder, 'cache.db') })
  const dispatcher = new undici.Agent().compose(undici.interceptors.cache({ store }))
  return { undici, dispatcher, close: () => dispatcher.close().then(() => store.close()) }
}

const clients = {
  async isocache(folder) {
    const { open } = await import('../../dist/node/index.js')
    const { cachedFetch } = await import('../../dist/node/http.js')
    const store = await open(join(folder, 'cache.db'))
    const fetch = cachedFetch(store)
    return { json: async (url) => (await fetch(url)).json(), close: () => store.close() }
  },

  async "undici's fetch"(folder) {
    const { undici, dispatcher, close } = await undiciCache(folder)
    return { json: async (url) => (await undici.fetch(url, { dispatcher })).json(), close }
  },

  async "undici's request"(folder) {
    const { undici, dispatcher, close } = await undiciCache(folder)
    return { json: async (url) => (await undici.request(url, { dispatcher })).body.json(), close }
  },
}

export async function timeFetchHits(name, folder, { urls, bytes, calls }) {
  let requests = 0
  const server = createServer((request, response) => {
    requests++
    response.writeHead(200, { 'content-type': 'application/json', 'cache-control': 'max-age=3600' })
    response.end(JSON.stringify(pageOf(Number(request.url.slice(1)), bytes)))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const origin = `http://127.0.0.1:${server.address().port}`

  const writer = await clients[name](folder)
  for (let index = 0; index < urls; index++) await writer.json(`${origin}/${index}`)
  await writer.close()

  const reader = await clients[name](folder)
  const random = seeded(1)
  const hit = await timeCalls(calls, async () => {
    const index = Math.floor(random() * urls)
    if ((await reader.json(`${origin}/${index}`)).id !== index) throw new Error('Wrong body')
  })
  await reader.close()
  server.close().closeAllConnections()
  if (requests !== urls) throw new Error(`${requests - urls} calls missed`)
  return { hit }
}
