import { ignore } from '../../basics/awaitable.js'
import { CacheError, hasCode } from '../../basics/errors.js'
import { sleep } from '../../basics/time.js'
import { Link } from '../servers/link.js'
import type { Host } from '../servers/location.js'
import type { Command, RedisSettings, Send } from './connection.js'
import type { Script } from './lua.js'
import type { Part } from './names.js'

const MAX_REDIRECTS = 8

export interface Node extends Host {
  readonly link: Link<Send>
}

type SlotRange = [from: number, to: number, ...nodes: Array<[host: Buffer | null, port: number]>]

type Request<T> = (send: Send) => Promise<T>

/**
 * The one server, or the nodes of a cluster. Any node says where a slot is, so the way to each
 * part is learnt by asking. The client's own cluster mode cannot let a process exit.
 */
export class Nodes {
  readonly #settings: RedisSettings
  /** Those that failed last come last. */
  readonly #nodes = new Map<string, Node>()
  readonly #routes = new Map<number, Node>()

  constructor(settings: RedisSettings) {
    this.#settings = settings
    for (const { host, port } of settings.seeds) this.#node(host, port)
  }

  async open(): Promise<void> {
    const seed = await this.tryEach((node) => node.link.connect())
    const { clustered, label } = this.#settings
    // Not every user may ask, and then the first redirect tells.
    const info = await seed.link.run((send) => send(['INFO', 'cluster']).catch(ignore))
    const enabled = /cluster_enabled:(\d)/.exec(String(info))?.[1]
    if (enabled === (clustered ? '0' : '1')) throw wrongScheme(label, clustered)
    if (!clustered) return
    const ranges = await seed.link.run((send) => send<SlotRange[]>(['CLUSTER', 'SLOTS']))
    for (const [, , ...nodes] of ranges) {
      for (const [host, port] of nodes) this.#node(String(host ?? '') || seed.host, port)
    }
  }

  /** The first node that `connect` gets through to, as long as half the timeout is left. */
  async tryEach(connect: (node: Node) => Promise<void>): Promise<Node> {
    const startedAt = performance.now()
    let failure: unknown
    for (const node of [...this.#nodes.values()]) {
      try {
        await connect(node)
        return node
      } catch (error) {
        failure = error
        this.#distrust(node)
        const late = performance.now() - startedAt > this.#settings.timeout / 2
        if (late || !hasCode(error, 'UNAVAILABLE')) break
      }
    }
    throw failure
  }

  /** Runs a script on keys in the slot of `part`, with `args` as JSON before the `values`. */
  run<T>(
    script: Script,
    part: Part,
    keys: string[],
    args: object,
    values: Command = [],
  ): Promise<T> {
    return this.evaluate(script, part, keys, [JSON.stringify(args), ...values])
  }

  evaluate<T>(script: Script, part: Part, keys: string[], values: Command): Promise<T> {
    const command = ['EVALSHA', script.sha, `${keys.length}`, ...keys, ...values]
    return this.request(part, (send) =>
      send<T>(command).catch((error) =>
        /^NOSCRIPT/.test(error?.message)
          ? send<T>(['EVAL', script.source, ...command.slice(2)])
          : Promise.reject(error),
      ),
    )
  }

  /** Lets `request` send commands to the node that has `part`. It is repeated after a redirect. */
  request<T>(part: Part, request: Request<T>): Promise<T> {
    const known = this.#routes.get(part.number)
    if (known) return this.#send(known, part, request, 0)
    return this.tryEach((it) => it.link.connect()).then((node) => {
      this.#routes.set(part.number, node)
      return this.#send(node, part, request, 0)
    })
  }

  /** The keys that match `pattern` on the nodes that have answered a request. */
  async findKeys(pattern: string): Promise<string[]> {
    const found: string[] = []
    for (const { link } of new Set(this.#routes.values())) {
      let cursor = '0'
      do {
        const command = ['SCAN', cursor, 'MATCH', pattern, 'COUNT', '2000', 'TYPE', 'zset']
        const [next, keys] = await link.run((send) => send<[Buffer, Buffer[]]>(command))
        found.push(...keys.map(String))
        cursor = String(next)
      } while (cursor !== '0')
    }
    return found
  }

  async close(): Promise<void> {
    await Promise.all([...this.#nodes.values()].map(({ link }) => link.close()))
  }

  #send<T>(node: Node, part: Part, request: Request<T>, round: number, asking = false): Promise<T> {
    return node.link.run(asking ? (send) => request(afterAsking(send)) : request, (cause) => {
      const redirect = this.#redirectIn(node, cause)
      if (round === MAX_REDIRECTS) throw this.#unsettled()
      const [, kind, host, port] = /^(MOVED|ASK) \d+ (.*):(\d+)$/.exec(redirect) ?? []
      const next = kind ? this.#node(host || node.host, Number(port)) : node
      if (kind === 'MOVED') this.#routes.set(part.number, next)
      const again = (): Promise<T> => this.#send(next, part, request, round + 1, kind === 'ASK')
      const pause = Math.min(2 ** round * 4, this.#settings.timeout / MAX_REDIRECTS)
      return kind ? again() : sleep(pause).then(again)
    })
  }

  /** Throws unless `cause` is a reply that says to try elsewhere, or later. */
  #redirectIn(node: Node, cause: unknown): string {
    if (!(cause instanceof Error)) throw cause
    const { label, clustered } = this.#settings
    if (/^(MOVED|ASK|TRYAGAIN|CROSSSLOT) /.test(cause.message)) {
      if (clustered) return cause.message
      throw wrongScheme(label, clustered)
    }
    if (/\bOOM /.test(cause.message)) {
      const message = `${label} is out of memory. Raise its maxmemory, or set a maxmemory-policy.`
      throw new CacheError('QUOTA', message, { cause })
    }
    // After a failover the same name may lead to the new primary.
    if (/\bREADONLY /.test(cause.message)) node.link.drop(cause)
    throw cause
  }

  #unsettled(): CacheError {
    const message = `${this.#settings.label} is moving the slot that this call needs. Try again.`
    return new CacheError('UNAVAILABLE', message)
  }

  #node(host: string, port: number): Node {
    const settings = this.#settings
    const node: Node = this.#nodes.get(`${host}:${port}`) ?? {
      host,
      port,
      link: new Link({
        ...settings,
        connect: (lost) => settings.connector.forCommands({ host, port }, lost),
        ping: (send) => send(['PING']),
        onLost: () => this.#distrust(node),
      }),
    }
    this.#nodes.set(`${host}:${port}`, node)
    return node
  }

  #distrust(node: Node): void {
    this.#nodes.delete(`${node.host}:${node.port}`)
    this.#nodes.set(`${node.host}:${node.port}`, node)
    for (const [number, route] of this.#routes) if (route === node) this.#routes.delete(number)
  }
}

/** A node that is importing a slot serves only the command that follows `ASKING`. */
function afterAsking(send: Send): Send {
  return (command) => {
    send(['ASKING']).catch(ignore)
    return send(command)
  }
}

function wrongScheme(label: string, clustered: boolean): CacheError {
  const advice = clustered
    ? 'not a cluster. Open it as redis://'
    : 'a cluster. Open it as redis+cluster://'
  return new CacheError('INVALID_ARGUMENT', `${label} is ${advice}.`)
}
