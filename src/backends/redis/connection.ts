import type { Connection } from '../servers/link.js'
import type { Host } from '../servers/location.js'

/** The client knows a type of reply by its first byte, which for a string is `$`. */
export const AS_BYTES: object = { typeMapping: { ['$'.charCodeAt(0)]: Buffer } }

export type Command = Array<string | Buffer>

/** Sends a command. Strings in the reply are bytes. */
export type Send = <T>(command: Command) => Promise<T>

export type Lost = (cause: unknown) => void

/** What is used of a client of the `redis` package, all of which its versions 5 and 6 share. */
export interface RedisClient {
  readonly isOpen: boolean
  readonly options?: { readonly socket?: object; readonly database?: number }
  on(event: 'error' | 'end', listener: Lost): unknown
  off(event: 'end', listener: Lost): unknown
  connect(): Promise<unknown>
  duplicate(overrides: object): RedisClient
  unref(): void
  destroy(): void
  sendCommand(command: Command, options: object): Promise<unknown>
  subscribe(channels: string[], listener: (message: string) => void): Promise<void>
}

/** Where connections come from: the location, or the user's client. */
export interface Connector {
  forCommands(host: Host, lost: Lost): Connection<Send>
  /** A connection that nobody else uses. */
  forSubscribing(host: Host, lost: Lost): Connection<RedisClient>
}

export interface RedisSettings {
  readonly connector: Connector
  readonly seeds: readonly Host[]
  readonly clustered: boolean
  readonly database: number
  readonly label: string
  readonly secrets: readonly string[]
  readonly timeout: number
}

/** Creates a client with these options, in addition to those that name the server. */
export type CreateClient = (host: Host, options: { socket: object }) => RedisClient

/** Opens connections that leave waiting and reconnecting to their `Link`. */
export function connectorOf(create: CreateClient, timeout: number): Connector {
  const socket = { connectTimeout: Math.min(timeout, 2 ** 31 - 1), reconnectStrategy: false }
  function connect(host: Host, lost: Lost, commandOptions: object): Connection<RedisClient> {
    const options = { socket, RESP: 2, commandOptions }
    const client = create(host, options)
    client.on('error', lost)
    client.unref()
    return { ready: client.connect().then(() => client), close: () => client.destroy() }
  }
  return {
    forSubscribing: (host, lost) => connect(host, lost, { timeout: undefined }),
    forCommands(host, lost) {
      // The client merges a command's options into its own, which is slow if that adds a property.
      const options = { timeout: undefined, ...AS_BYTES }
      const { ready, close } = connect(host, lost, options)
      return { ready: ready.then((client) => senderOf(client, options)), close }
    },
  }
}

export function senderOf(client: RedisClient, options: object): Send {
  return <T>(command: Command) => client.sendCommand(command, options) as Promise<T>
}
