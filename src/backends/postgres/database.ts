import { ignore } from '../../basics/awaitable.js'
import { type Endpoint, Link } from '../servers/link.js'
import { type Connections, type PoolClient, send } from './pg.js'
import type { ResultRow } from './sql.js'

/** How long a process that is stopped in the middle of a commit may keep its locks. */
const IDLE_IN_TRANSACTION = '30s'

/**
 * Every statement is written for one index. Statistics lag behind a cache that is emptied and
 * filled again, and would lead the planner to read the whole table for each row.
 */
const PLANNER_SETTINGS = ['enable_seqscan', 'enable_sort', 'jit']
  .map((name) => `SET LOCAL ${name} = off`)
  .join(';')

/** What the errors of a pool's `connectionTimeoutMillis` and `query_timeout` say. */
const CLIENT_TIMEOUT = /^timeout (exceeded|expired)|connection timeout$|^Query read timeout/

export type Server = Pick<Endpoint<unknown>, 'label' | 'secrets' | 'timeout'>

/** Statements that are sent together, when a result is needed or the transaction ends. */
export interface Transaction {
  queue(sql: string): void
  /** Sends what is queued, then `sql`. Returns the rows of the last statement. */
  run(sql?: string, values?: unknown[]): Promise<ResultRow[]>
}

/** A connection that is taken from the pool. Releasing it again does nothing. */
interface Lease {
  readonly client: PoolClient
  release(destroy: boolean): void
}

type Acquire = () => Promise<Lease>

/** Runs statements on a pool. None of them outlives the timeout, here or on the server. */
export class Database {
  readonly #link: Link<Acquire>
  readonly #settings: string

  constructor(server: Server, connections: Connections) {
    const timeout = Math.ceil(Math.min(server.timeout, 2 ** 31 - 1))
    this.#settings = `SET LOCAL statement_timeout = ${timeout};${PLANNER_SETTINGS}`
    this.#link = new Link({
      ...server,
      connect: () => leasesOn(connections),
      ping: (acquire) => runAlone(acquire, 'SELECT 1'),
      isTimeout: (cause) => cause instanceof Error && CLIENT_TIMEOUT.test(cause.message),
    })
  }

  /** Runs statements as a transaction of their own. */
  run(sql: string): Promise<ResultRow[]> {
    return this.#link.run((acquire) => runAlone(acquire, `${this.#settings};${sql}`))
  }

  /** Commits when `work` returns. Each round trip has the timeout to itself. */
  async transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const queued = [
      'BEGIN ISOLATION LEVEL READ COMMITTED',
      `SET LOCAL idle_in_transaction_session_timeout = '${IDLE_IN_TRANSACTION}'`,
      this.#settings,
    ]
    let lease: Lease | undefined
    let broken = false
    const request = async (sql: string, values?: unknown[]): Promise<ResultRow[]> => {
      broken = true
      const rows = await this.#link.run(async (acquire) => {
        lease ??= await acquire()
        return send(lease.client, sql, values)
      })
      broken = false
      return rows
    }
    const run: Transaction['run'] = async (sql, values) => {
      if (sql && !values) queued.push(sql)
      const rows = queued.length > 0 ? await request(queued.splice(0).join(';')) : []
      return sql && values ? request(sql, values) : rows
    }
    try {
      const result = await work({ queue: (sql) => queued.push(sql), run })
      await run('COMMIT')
      return result
    } catch (error) {
      if (lease && !broken) await request('ROLLBACK').catch(ignore)
      throw error
    } finally {
      lease?.release(broken)
    }
  }

  close(): Promise<void> {
    return this.#link.close()
  }
}

/** The SQLSTATE of the server's error behind a `CacheError`. */
export function stateOf(error: unknown): unknown {
  return (error as { cause?: { code?: unknown } }).cause?.code
}

async function runAlone(acquire: Acquire, sql: string): Promise<ResultRow[]> {
  const { client, release } = await acquire()
  try {
    return await send(client, sql)
  } catch (error) {
    // The connection survives a statement that the server refuses.
    release((error as { severity?: string }).severity !== 'ERROR')
    throw error
  } finally {
    release(false)
  }
}

/** Closing destroys the connections that are in use, also in a pool that stays open. */
function leasesOn(connections: Connections): { ready: Promise<Acquire>; close(): unknown } {
  const pool = connections.openPool()
  const leases = new Set<Lease>()
  let isClosed = false

  const acquire: Acquire = async () => {
    const client = await pool.connect()
    const lease: Lease = {
      client,
      release(destroy) {
        if (!leases.delete(lease)) return
        client.release(destroy)
        if (!destroy) client.off('error', ignore)
      },
    }
    // A query learns of a broken connection by itself.
    client.on('error', ignore)
    leases.add(lease)
    if (!isClosed) return lease
    lease.release(false)
    throw new Error('the connection was lost')
  }
  return {
    ready: Promise.resolve(acquire),
    close() {
      isClosed = true
      for (const lease of leases) lease.release(true)
      return pool.close()
    },
  }
}
