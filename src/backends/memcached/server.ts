/** A client for one Memcached server, using the binary protocol. */
import type { Socket } from 'node:net'
import { CacheError } from '../../basics/errors.js'
import { Batcher } from '../servers/batcher.js'
import { type Connection, Link } from '../servers/link.js'
import type { Host, ServerLocation } from '../servers/location.js'

const OPCODES = { get: 0x00, set: 0x01, add: 0x02, delete: 0x04, touch: 0x1c }
const OK = 0x00
/** Not found, exists, not stored: the ways in which a condition fails. */
const REFUSALS = [0x01, 0x02, 0x05]
const TOO_LARGE = 0x03
const OUT_OF_MEMORY = 0x82
const CAS_OFFSET = 16
const RESPONSE_MAGIC = 0x81
/** The line break makes a server that speaks only the text protocol answer, rather than wait. */
const PING_KEY = 'ping\r\n'

/** memjs takes seconds, and has no way to leave the timing to its caller. */
const NO_TIMEOUT = { timeout: 2_000_000, conntimeout: 2_000_000, keepAlive: true }
const NOTHING = Buffer.alloc(0)

interface Response {
  readonly header: { readonly status: number; readonly cas: Buffer }
  readonly val: Buffer
}

/** memjs's `Client` hides CAS and logs to the console, so the layer under it is used. */
interface MemjsServer {
  sock(sasl: boolean, ready: (socket: Socket) => void): void
  onResponse(id: number, listener: (response: Response) => void): void
  onError(id: number, listener: (error: unknown) => void): void
  write(request: Buffer): void
  readonly _socket?: Socket
}

export interface Memjs {
  readonly Server: new (...args: [string, number, unknown, unknown, object]) => MemjsServer
  readonly Utils: {
    makeRequestBuffer(...args: [number, string, Buffer, Buffer, number]): Buffer
  }
}

export interface Item {
  readonly bytes: Buffer
  /** Changes whenever the item is written. */
  readonly cas: Buffer
}

type Command = keyof typeof OPCODES

interface Request {
  readonly extras?: Buffer
  readonly value?: Uint8Array
  readonly cas?: Buffer | undefined
}

export class Server {
  /** Its `host:port`. */
  readonly name: string
  readonly #memjs: Memjs
  readonly #link: Link<MemjsServer>
  readonly #gets = new Batcher((_: undefined, lists: string[][]) =>
    this.#link.run((server) => this.#getTogether(server, lastOfEach(lists.flat()))),
  )
  #lastId = 0

  constructor(memjs: Memjs, host: Host, location: ServerLocation, timeout: number) {
    this.name = `${host.host}:${host.port}`
    this.#memjs = memjs
    this.#link = new Link({
      label: `memcached://${this.name}`,
      secrets: location.secrets,
      timeout,
      connect: (lost) => connectTo(memjs, host, location, lost),
      ping: (server) => this.#request(server, 'get', PING_KEY),
    })
  }

  async ping(): Promise<void> {
    await this.#send('get', PING_KEY)
  }

  async get(name: string): Promise<Item | undefined> {
    return itemOf(await this.#send('get', name))
  }

  /**
   * Reads the names in order. The calls of one tick share a packet, in which a name that several
   * of them ask for is read once, at its last position.
   */
  getAll(names: string[]): Promise<Array<Item | undefined>> {
    return this.#gets.add(undefined, names, 0, (items) => names.map((name) => items.get(name)))
  }

  /** Writes, provided that the item is still `over`: `null` is absent, and `undefined` anything. */
  async put(name: string, value: Uint8Array, expiry: number, over?: Item | null): Promise<boolean> {
    const extras = Buffer.alloc(8)
    extras.writeUInt32BE(expiry, 4)
    const request = { extras, value, cas: over?.cas }
    return (await this.#send(over === null ? 'add' : 'set', name, request)) !== undefined
  }

  /** Returns whether the item exists. */
  async touch(name: string, expiry: number): Promise<boolean> {
    const extras = Buffer.alloc(4)
    extras.writeUInt32BE(expiry)
    return (await this.#send('touch', name, { extras })) !== undefined
  }

  async delete(name: string, over?: Item): Promise<boolean> {
    return (await this.#send('delete', name, { cas: over?.cas })) !== undefined
  }

  close(): Promise<void> {
    return this.#link.close()
  }

  #send(command: Command, name: string, request?: Request): Promise<Response | undefined> {
    return this.#link.run((server) => this.#request(server, command, name, request))
  }

  async #getTogether(server: MemjsServer, names: string[]): Promise<Map<string, Item | undefined>> {
    server._socket?.cork()
    const requests = names.map((name) => this.#request(server, 'get', name))
    server._socket?.uncork()
    const responses = await Promise.all(requests)
    return new Map(names.map((name, at) => [name, itemOf(responses[at])]))
  }

  async #request(
    server: MemjsServer,
    command: Command,
    name: string,
    { extras = NOTHING, value = NOTHING, cas }: Request = {},
  ): Promise<Response | undefined> {
    this.#lastId = (this.#lastId % 2 ** 30) + 1
    const id = this.#lastId
    const body = Buffer.from(value.buffer, value.byteOffset, value.length)
    const request = this.#memjs.Utils.makeRequestBuffer(OPCODES[command], name, extras, body, id)
    cas?.copy(request, CAS_OFFSET)
    const response = await new Promise<Response>((resolve) => {
      server.onResponse(id, resolve)
      server.write(request)
    })
    const { status } = response.header
    if (status === OK) return response
    if (REFUSALS.includes(status)) return undefined
    throw this.#failure(status, String(response.val))
  }

  #failure(status: number, text: string): Error {
    const server = `The Memcached server ${this.name}`
    if (status === TOO_LARGE) {
      return new CacheError(
        'TOO_LARGE',
        `${server} has too low an item size limit. Start it with -I 1m.`,
      )
    }
    if (status !== OUT_OF_MEMORY) return new Error(text)
    return new CacheError('QUOTA', `${server} is out of memory. Raise -m, or start it without -M.`)
  }
}

function lastOfEach(names: string[]): string[] {
  return [...new Set(names.reverse())].reverse()
}

function itemOf(response: Response | undefined): Item | undefined {
  return response && { bytes: response.val, cas: response.header.cas }
}

function connectTo(
  memjs: Memjs,
  { host, port }: Host,
  { username, password }: ServerLocation,
  lost: (cause: unknown) => void,
): Connection<MemjsServer> {
  const server = new memjs.Server(host, port, username, password, { ...NO_TIMEOUT })
  // No request has this id, so the listener stays for the life of the connection.
  server.onError(-1, lost)
  const ready = new Promise<MemjsServer>((resolve) => server.sock(false, () => resolve(server)))
  const socket = server._socket?.unref().setNoDelay()
  socket?.prependOnceListener('data', (data: Buffer) => {
    if (data[0] === RESPONSE_MAGIC) return
    const cure = 'Start it with -B auto, or connect to it without a text-only proxy'
    lost(new Error(`it does not support the binary protocol. ${cure}`))
  })
  socket?.on('close', () => lost(new Error('the connection was closed')))
  return { ready, close: () => socket?.destroy() }
}
