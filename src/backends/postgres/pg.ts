/** The parts of `pg` that the backend uses, and the connections that it opens with them. */
import { ignore } from '../../basics/awaitable.js'
import { invalid } from '../../basics/errors.js'
import { sleep } from '../../basics/time.js'
import { loadClients, needVersion } from '../servers/client.js'
import type { ResultRow } from './sql.js'

interface Result {
  readonly rows: ResultRow[]
}

export interface Client {
  /** `pg`'s own pool reaches for the socket in the same way, to give up on a connection. */
  readonly connection?: { readonly stream?: { destroy?(): unknown } }
  /** What the server, or a proxy in front of it, said when the client connected. */
  readonly processID?: number
  connect(): Promise<unknown>
  query(query: object): Promise<Result | Result[]>
  on(event: 'error' | 'end', listener: (error: unknown) => void): unknown
  on(event: 'notification', listener: (it: { channel: string; payload: string }) => void): unknown
  off(event: 'error', listener: (error: unknown) => void): unknown
  unref?(): void
  end(): Promise<void>
}

export interface PoolClient extends Client {
  release(destroy: boolean): void
}

type ClientClass = new (options: object) => Client

interface Pool {
  readonly Client: ClientClass
  readonly options: object
  readonly totalCount: number
  connect(): Promise<PoolClient>
  on(event: 'error', listener: (error: unknown) => void): unknown
  end(): Promise<void>
}

type Pg = { default: { Client: ClientClass; Pool: new (options: object) => Pool } }

export interface Connections {
  /** A pool, and the way to close it if it is the backend's own. */
  openPool(): { connect(): Promise<PoolClient>; close(): unknown }
  /** A client outside the pool, which is not connected yet. */
  newClient(): Client
}

const RAW_TEXT = { getTypeParser: () => (text: string) => text }

export async function send(client: Client, text: string, values?: unknown[]): Promise<ResultRow[]> {
  const results = await client.query({ text, values, types: RAW_TEXT })
  return ([results].flat().at(-1) as Result).rows
}

/** Says goodbye, but does not wait for a server that hangs. */
export async function disconnect(client: Client): Promise<void> {
  client.end().catch(ignore)
  await sleep(0)
  client.connection?.stream?.destroy?.()
}

export function connectionsOfPool(given: object): Connections {
  const pool = given as Pool
  if (typeof pool.connect !== 'function' || typeof pool.totalCount !== 'number') {
    throw invalid('With postgres:, client', "a Pool of the package 'pg'", given)
  }
  return {
    openPool: () => ({ connect: () => pool.connect(), close: ignore }),
    newClient: () => new pool.Client(pool.options),
  }
}

export async function connectionsTo(scheme: string, url: string): Promise<Connections> {
  const [{ default: pg }] = await loadClients<[Pg]>(scheme, 'pg')
  // From this version on, an idle connection can let the process exit.
  await needVersion(scheme, 'pg', '8.7')
  const options = { connectionString: url, allowExitOnIdle: true }
  return {
    // Routers forget a connection that is idle for long, and its listener would not notice.
    newClient: () =>
      new pg.Client({ ...options, keepAlive: true, keepAliveInitialDelayMillis: 60_000 }),
    openPool() {
      const clients = new Set<Client>()
      class TrackedClient extends pg.Client {
        constructor(settings: object) {
          super(settings)
          clients.add(this)
          this.on('end', () => clients.delete(this))
        }
      }
      const pool = new pg.Pool({ ...options, Client: TrackedClient })
      // The pool replaces an idle connection that breaks.
      pool.on('error', ignore)
      return {
        connect: () => pool.connect(),
        close() {
          pool.end().catch(ignore)
          return Promise.all([...clients].map(disconnect))
        },
      }
    },
  }
}
