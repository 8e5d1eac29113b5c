import { randomId } from '../../basics/bytes.js'
import { inBackground, startTimer } from '../../basics/time.js'
import { withTimeout } from '../../basics/timeout.js'
import type { Change, ChangeListener } from '../backend.js'
import { type Connection, Link } from '../servers/link.js'
import type { Channel } from './channel.js'
import { type Database, type Server, stateOf } from './database.js'
import { type Client, type Connections, disconnect, send } from './pg.js'

const RETRY_AFTER = 250
const PROBE_CHANNEL = 'isocache_probe'
/** How long a notification may take to pass a proxy, before the proxy is taken to drop them. */
const PROBE_WAIT = 1000
/** A standby's answer to `LISTEN`, and that of servers that do not have it. */
const CANNOT_LISTEN: unknown[] = ['25006', '0A000']

interface Subscription {
  readonly prompt: boolean
  /** Whether one of this store's commits came before the subscription. */
  readonly isEarlier: (commit: number) => boolean
}

/**
 * Hears a channel on a connection of its own. It listens from when the store opens, because `watch`
 * must miss nothing from the moment that it returns.
 */
export class Feed {
  readonly #link: Link<Client>
  readonly #channel: Channel
  readonly #listeners = new Map<ChangeListener, Subscription>()
  #state: 'opening' | 'listening' | 'lost' | 'closed' = 'opening'
  #retry: ReturnType<typeof setTimeout> | undefined
  #roundTrip: Promise<unknown> = Promise.resolve()
  /** The round trip that has yet to start, which serves all who ask until it does. */
  #next: { isStrict: boolean; readonly done: Promise<unknown> } | undefined

  constructor(server: Server, connections: Connections, channel: Channel) {
    this.#channel = channel
    this.#link = new Link({
      ...server,
      connect: (lost) => this.#connect(connections.newClient(), lost),
      ping: (client) => send(client, 'SELECT 1'),
      onLost: () => {
        if (this.#state === 'listening') this.#state = 'lost'
        this.#retryLater()
      },
    })
  }

  get hasPromptListeners(): boolean {
    return [...this.#listeners.values()].some(({ prompt }) => prompt)
  }

  /** Starts to listen. Returns what prevents that, if anything does. */
  async open(database: Database): Promise<string | undefined> {
    try {
      const client = await this.#link.run((it) => it)
      if (!(await this.#keepsSession(client, database))) return 'transaction pooler'
      await this.#link.run((it) => send(it, `LISTEN ${this.#channel.name}`))
    } catch (error) {
      if (CANNOT_LISTEN.includes(stateOf(error))) return 'no LISTEN on this server'
      throw error
    }
    this.#state = 'listening'
    return undefined
  }

  listen(listener: ChangeListener, prompt: boolean): () => void {
    this.#listeners.set(listener, { prompt, isEarlier: this.#channel.ownCommits.acknowledged() })
    this.#retryLater()
    return () => this.#listeners.delete(listener)
  }

  /**
   * Reports the commits that have been acknowledged to their writers, since the server delivers
   * notifications before it answers. With `strict` it also reports those that have only released
   * their locks: a notification of our own queues behind theirs.
   */
  async catchUp(strict = false): Promise<void> {
    if (this.#listeners.size === 0 && this.#state !== 'lost') return
    if (!this.#next) {
      const start = (): Promise<unknown> => {
        const sql = this.#next?.isStrict ? `NOTIFY ${this.#channel.name}` : ''
        this.#next = undefined
        return this.#link.run((client) => send(client, sql))
      }
      this.#roundTrip = this.#roundTrip.then(start, start)
      this.#next = { isStrict: false, done: this.#roundTrip }
    }
    this.#next.isStrict ||= strict
    await this.#next.done
  }

  close(): Promise<void> {
    this.#state = 'closed'
    clearTimeout(this.#retry)
    return this.#link.close()
  }

  #connect(client: Client, lost: (cause: unknown) => void): Connection<Client> {
    client.on('error', lost)
    client.on('notification', ({ channel, payload }) => {
      if (channel !== this.#channel.name || !payload || this.#listeners.size === 0) return
      const { changes, ownCommit } = this.#channel.receive(payload)
      for (const change of changes) this.#tell(change, ownCommit)
    })
    const start = async (): Promise<Client> => {
      await client.connect()
      client.unref?.()
      if (this.#state !== 'lost') return client
      await send(client, `LISTEN ${this.#channel.name}`)
      this.#state = 'listening'
      this.#tell({ type: 'reset' })
      return client
    }
    return { ready: start(), close: () => disconnect(client) }
  }

  /**
   * A pooler in transaction mode accepts `LISTEN`, and then lends the session to others. A proxy
   * shows by the process id that it makes up, and is tested with a notification from the pool.
   */
  async #keepsSession(client: Client, database: Database): Promise<boolean> {
    const PID = 'SELECT pg_backend_pid() AS pid'
    const ask = async (sql: string): Promise<unknown> =>
      (await this.#link.run(() => send(client, sql)))[0]?.pid
    if ((await ask(PID)) === String(client.processID)) return true

    const id = randomId()
    const heard = new Promise<boolean>((resolve) => {
      client.on('notification', ({ payload }) => payload === id && resolve(true))
    })
    const listener = await ask(`LISTEN ${PROBE_CHANNEL}; ${PID}`)
    const [sender] = await database.run(`NOTIFY ${PROBE_CHANNEL}, '${id}'; ${PID}`)
    const works = sender?.pid !== listener && (await withTimeout(heard, PROBE_WAIT, () => false))
    await ask(`UNLISTEN ${PROBE_CHANNEL}`)
    return works
  }

  #retryLater(): void {
    clearTimeout(this.#retry)
    if (this.#state !== 'lost' || this.#listeners.size === 0) return
    const retry = (): unknown => this.catchUp().catch(() => this.#retryLater())
    this.#retry = inBackground(startTimer(retry, RETRY_AFTER))
  }

  #tell(change: Change, ownCommit?: number): void {
    const local = ownCommit !== undefined
    for (const [listener, { isEarlier }] of this.#listeners) {
      if (!local || !isEarlier(ownCommit)) listener(change, local)
    }
  }
}
