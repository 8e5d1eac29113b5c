import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { loadClients } from '../servers/client.js'
import { badLocation, hostsOf, parseServerLocation, refuseDurability } from '../servers/location.js'
import type { RedisModule, RedisSettings } from './connection.js'
import { Feed } from './feed.js'
import { Names } from './names.js'
import { Nodes } from './nodes.js'
import { RedisBackend } from './redis-backend.js'

/** Opens `redis:`, `rediss:`, `redis+cluster:` and `rediss+cluster:`. */
export async function openBackend(url: string, options: BackendOptions): Promise<Backend> {
  const location = parseServerLocation(url)
  const { scheme, path } = location
  const clustered = scheme.endsWith('+cluster')
  const seeds = hostsOf(location, 6379)
  refuseDurability(scheme, options)
  if (seeds.length > 1 && !clustered) {
    throw badLocation(scheme, `must name one server. For a cluster, use ${scheme}+cluster://`)
  }
  if (!(clustered ? /^0?$/ : /^\d{0,9}$/).test(path)) {
    throw badLocation(
      scheme,
      clustered ? 'can have no database' : 'must give its database as a number',
    )
  }
  const [redis] = await loadClients<[RedisModule]>(scheme, 'redis')
  const settings: RedisSettings = {
    ...location,
    redis,
    seeds,
    clustered,
    tls: scheme.startsWith('rediss'),
    database: Number(path),
    timeout: options.timeout,
  }
  const names = new Names(location.namespace, clustered)
  const nodes = new Nodes(settings)
  const feed = new Feed(settings, nodes, names)
  const backend = new RedisBackend({ nodes, names, feed, clustered }, options)
  try {
    await nodes.open()
    await feed.subscribe()
  } catch (error) {
    await backend.close()
    throw error
  }
  return inOrder(backend)
}
