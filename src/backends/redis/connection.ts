import type { Connection } from '../servers/link.js'
import type { Host } from '../servers/location.js'

/** The client knows a type of reply by its first byte, which for a string is `$`. */
const AS_BYTES = { typeMapping: { ['$'.charCodeAt(0)]: Buffer } }

/** What is used of the `redis` package, all of which its versions 5 and 6 share. */
export interface RedisModule {
  createClient(options: object): RedisClient
  readonly ErrorReply: new () => Error
}

export interface RedisClient {
  on(event: 'error', listener: (error: Error) => void): unknown
  connect(): Promise<unknown>
  unref(): void
  destroy(): void
  sendCommand(command: Array<string | Buffer>, options: object): Promise<unknown>
  subscribe(channels: string[], listener: (message: string) => void): Promise<void>
}

export interface RedisSettings {
  readonly redis: RedisModule
  readonly seeds: readonly Host[]
  readonly clustered: boolean
  readonly tls: boolean
  readonly database: number
  readonly username: string | undefined
  readonly password: string | undefined
  readonly label: string
  readonly secrets: readonly string[]
  readonly timeout: number
}

/** A client that leaves waiting and reconnecting to its `Link`. */
export function connectTo(
  { host, port }: Host,
  { redis, tls, database, username, password, timeout }: RedisSettings,
  lost: (cause: unknown) => void,
): Connection<RedisClient> {
  // Hosted servers tell their customers apart by the name that TLS asks for.
  const secure = tls && { tls, servername: /^[\d.]+$|:/.test(host) ? undefined : host }
  const connectTimeout = Math.min(timeout, 2 ** 31 - 1)
  const client = redis.createClient({
    socket: { host, port, ...secure, connectTimeout, reconnectStrategy: false },
    database,
    username,
    password,
    RESP: 2,
    commandOptions: { timeout: undefined },
  })
  client.on('error', lost)
  client.unref()
  return { ready: client.connect().then(() => client), close: () => client.destroy() }
}

/** Strings in the reply are bytes. */
export function send<T>(client: RedisClient, command: Array<string | Buffer>): Promise<T> {
  return client.sendCommand(command, AS_BYTES) as Promise<T>
}
