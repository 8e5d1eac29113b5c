import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { loadClients } from '../servers/client.js'
import {
  badLocation,
  hostsOf,
  parseServerLocation,
  refuseDurability,
  type ServerLocation,
} from '../servers/location.js'
import { type Connector, connectorOf, type RedisClient, type RedisSettings } from './connection.js'
import { Feed } from './feed.js'
import { Names } from './names.js'
import { Nodes } from './nodes.js'
import { RedisBackend } from './redis-backend.js'
import { sourceOf, tooOld } from './user-client.js'

interface RedisModule {
  createClient(options: object): RedisClient
  /** Came with version 5. */
  readonly RESP_TYPES?: object
}

/** Opens `redis:`, `rediss:`, `redis+cluster:` and `rediss+cluster:`. */
export async function openBackend(url: string, options: BackendOptions): Promise<Backend> {
  const location = parseServerLocation(url)
  const { scheme, path } = location
  const { client, timeout } = options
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
  const source = client
    ? {
        ...(await sourceOf(client, scheme, clustered, timeout)),
        label: "the Redis client's server",
      }
    : { connector: await connectorFor(location, timeout), seeds, database: Number(path) }
  if (path !== '' && Number(path) !== source.database) {
    throw badLocation(scheme, `names database ${path}, but the client uses ${source.database}`)
  }
  const settings: RedisSettings = { ...location, ...source, clustered, timeout }
  const names = new Names(location.namespace, clustered)
  const nodes = new Nodes(settings)
  const feed = new Feed(settings, nodes, names, options.report)
  const backend = new RedisBackend({ nodes, names, feed, clustered, options })
  try {
    await nodes.open()
  } catch (error) {
    await backend.close()
    throw error
  }
  return inOrder(backend)
}

async function connectorFor(location: ServerLocation, timeout: number): Promise<Connector> {
  const { scheme, path, username, password } = location
  const [redis] = await loadClients<[RedisModule]>(scheme, 'redis')
  if (!redis.RESP_TYPES) throw tooOld()
  const tls = scheme.startsWith('rediss')
  return connectorOf(({ host, port }, options) => {
    // Hosted servers tell their customers apart by the name that TLS asks for.
    const secure = tls && { tls, servername: /^[\d.]+$|:/.test(host) ? undefined : host }
    const socket = { host, port, ...secure, ...options.socket }
    return redis.createClient({ ...options, socket, database: Number(path), username, password })
  }, timeout)
}
