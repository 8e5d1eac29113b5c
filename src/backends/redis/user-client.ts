/** The `client` option: a client, a Sentinel client or a cluster client of the `redis` package. */
import { setMaxListeners } from 'node:events'
import { ignore } from '../../basics/awaitable.js'
import { CacheError } from '../../basics/errors.js'
import { withTimeout } from '../../basics/timeout.js'
import type { Connection } from '../servers/link.js'
import type { Host } from '../servers/location.js'
import {
  AS_BYTES,
  type Connector,
  connectorOf,
  type Lost,
  type RedisClient,
  type RedisSettings,
  senderOf,
} from './connection.js'

interface Sentinel {
  _execute(
    isReadonly: false,
    use: (client: RedisClient) => Promise<RedisClient>,
  ): Promise<RedisClient>
}

interface Cluster {
  readonly masters: ReadonlyArray<Host & { readonly client?: RedisClient }>
  nodeClient(node: Host): RedisClient | Promise<RedisClient>
}

type Source = Pick<RedisSettings, 'connector' | 'seeds' | 'database'>

/** Stands for the server that the client is connected to. */
const ITS_SERVER: Host = { host: '', port: 0 }

export async function sourceOf(
  client: object,
  scheme: string,
  clustered: boolean,
  timeout: number,
): Promise<Source> {
  const kind = kindOf(client)
  if (!(client as RedisClient).isOpen) throw badClient('is not connected. Call its connect() first')
  if ((kind === 'cluster') !== clustered) {
    const wanted = clustered ? 'redis:' : 'redis+cluster:'
    throw badClient(`is ${clustered ? 'not ' : ''}a cluster client. Open ${wanted}, not ${scheme}:`)
  }
  const inTime = <T>(work: Promise<T>): Promise<T> =>
    withTimeout(work, timeout, () => {
      throw new Error(`no answer in ${timeout} ms`)
    }).catch((cause) => {
      const message = `Cannot use the Redis client (${cause?.message}). Check its server.`
      throw new CacheError('UNAVAILABLE', message, { cause })
    })
  if (kind === 'cluster') return inTime(clusterSource(client as Cluster, timeout))

  // A Sentinel client's own `sendCommand` repeats a command whose connection broke, which could
  // apply a commit twice. So commands go to its client of the current primary.
  const primary = async (): Promise<RedisClient> =>
    kind === 'sentinel'
      ? (client as Sentinel)._execute(false, async (it) => it)
      : (client as RedisClient)
  const database = await inTime(primary().then(databaseOf))
  return { connector: sharing(primary, timeout), seeds: [ITS_SERVER], database }
}

function kindOf(client: object): 'single' | 'sentinel' | 'cluster' {
  const has = (...names: string[]): boolean =>
    names.every((name) => typeof Reflect.get(client, name) === 'function')
  if (has('withTypeMapping', 'duplicate')) {
    if (has('getMasterNode', '_execute')) return 'sentinel'
    if (has('nodeClient')) return 'cluster'
    if (has('sendCommand', 'unref')) return 'single'
  }
  if (has('commandOptions', 'executeIsolated') || has('nodeClient', 'getSlotMaster')) {
    throw tooOld()
  }
  throw badClient(
    'must come from createClient, createSentinel or createCluster of the redis package. ' +
      'A pool or a client of ioredis does not work',
  )
}

export function tooOld(): CacheError {
  return new CacheError(
    'UNSUPPORTED',
    'The Redis backend needs version 5 or later of the redis package. Run: npm install redis@latest',
  )
}

function badClient(problem: string): CacheError {
  return new CacheError('INVALID_ARGUMENT', `The client option ${problem}.`)
}

/** The server is asked, because the options do not show a later `SELECT`. Not every user may ask. */
async function databaseOf(client: RedisClient): Promise<number> {
  const info = await client.sendCommand(['CLIENT', 'INFO'], AS_BYTES).catch(ignore)
  return Number(/ db=(\d+)/.exec(String(info))?.[1] ?? client.options?.database ?? 0)
}

/** Opens connections with the options of `client`, to its server or to another node. */
function copying(client: RedisClient, timeout: number): Connector {
  return connectorOf((host, options) => {
    const elsewhere = host.port === 0 ? undefined : { host: host.host, port: host.port }
    return client.duplicate({
      ...options,
      ...(elsewhere && { url: undefined }),
      socket: {
        ...client.options?.socket,
        ...elsewhere,
        ...options.socket,
        socketTimeout: undefined,
      },
      clientSideCache: undefined,
      maintNotifications: 'disabled',
      pingInterval: undefined,
    })
  }, timeout)
}

/** The store routes by itself, so it takes only the addresses and the options of a cluster client. */
async function clusterSource(cluster: Cluster, timeout: number): Promise<Source> {
  const { masters } = cluster
  const node = masters.find((it) => it.client) ?? masters[0]
  if (!node) throw new Error('it has yet to find the nodes')
  const seeds = masters.map(({ host, port }) => ({ host, port }))
  return { connector: copying(await cluster.nodeClient(node), timeout), seeds, database: 0 }
}

/** Sends commands through the user's own connection. */
function sharing(primary: () => Promise<RedisClient>, timeout: number): Connector {
  /** A connection that depends on the current primary's client, and is lost when that is closed. */
  function borrow<T>(lost: Lost, use: (client: RedisClient) => Connection<T>): Connection<T> {
    const ended = (): void => lost(new Error('the client was closed'))
    const using = primary().then((client) => {
      if (!client.isOpen) throw new Error('the client is closed')
      const connection = use(client)
      client.on('end', ended)
      return { client, connection }
    })
    return {
      ready: using.then(({ connection }) => connection.ready),
      close: () =>
        using.then(({ client, connection }) => {
          client.off('end', ended)
          return connection.close()
        }),
    }
  }

  return {
    forSubscribing: (host, lost) =>
      borrow(lost, (client) => copying(client, timeout).forSubscribing(host, lost)),
    forCommands: (_, lost) =>
      borrow(lost, (client) => {
        // The client queues commands while it reconnects. Those reported as failed must not be sent.
        const queued = new AbortController()
        setMaxListeners(0, queued.signal)
        const options = { ...AS_BYTES, abortSignal: queued.signal, timeout: undefined }
        return { ready: Promise.resolve(senderOf(client, options)), close: () => queued.abort() }
      }),
  }
}
