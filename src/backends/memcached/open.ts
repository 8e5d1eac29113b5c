import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { loadClients } from '../servers/client.js'
import { badLocation, hostsOf, parseServerLocation, refuseDurability } from '../servers/location.js'
import { Items } from './items.js'
import { MemcachedBackend } from './memcached-backend.js'
import { type Memjs, Server } from './server.js'

/** Opens `memcached:`. One server that answers is enough; the others are reported. */
export async function openBackend(url: string, options: BackendOptions): Promise<Backend> {
  const location = parseServerLocation(url)
  const { scheme, namespace, username, password } = location
  const hosts = hostsOf(location, 11211)
  refuseDurability(scheme, options)
  if (location.path !== '') throw badLocation(scheme, 'can have no path')
  if (!username !== !password)
    throw badLocation(scheme, 'must have a user and a password, or neither')
  const [memjs] = await loadClients<[{ default: Memjs }]>(scheme, 'memjs')
  const servers = hosts.map((host) => new Server(memjs.default, host, location, options.timeout))
  const backend = new MemcachedBackend(servers.map((it) => new Items(it, namespace, options)))

  const pings = await Promise.allSettled(servers.map((server) => server.ping()))
  const failures = pings.flatMap((ping) => (ping.status === 'rejected' ? [ping.reason] : []))
  if (failures.length === servers.length) {
    await backend.close()
    throw failures[0]
  }
  for (const failure of failures) options.report(failure)
  return inOrder(backend)
}
