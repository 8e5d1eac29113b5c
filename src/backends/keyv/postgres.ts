/** `postgres:` is `@keyv/postgres`, with the transactions and the expiry that it lacks. */
import { Socket } from 'node:net'
import { ignore } from '../../basics/awaitable.js'
import { randomId } from '../../basics/bytes.js'
import { sleep } from '../../basics/time.js'
import type { Backend, BackendOptions } from '../backend.js'
import { LAYOUT } from '../envelope.js'
import { inOrder } from '../in-order.js'
import { loadClients } from '../servers/client.js'
import type { Connection } from '../servers/link.js'
import { parseServerLocation } from '../servers/location.js'
import { KeyvBackend } from './keyv-backend.js'
import type { KeyvStorage, Write } from './source.js'

const TABLE = 'isocache'
/** The first half of our advisory locks: "isoc" in ASCII. */
const LOCK_CLASS = 0x69736f63
const SETUP_LOCK = -1

/** A sweep comes about once in so many writes, and looks at several times as many rows. */
const WRITES_PER_SWEEP = 32
const SWEEP_ROWS = 128

// The collation lets the index find the names of one collection.
const CREATE_TABLE = `
  SELECT pg_advisory_xact_lock(${LOCK_CLASS}, ${SETUP_LOCK});
  CREATE TABLE IF NOT EXISTS public.${TABLE} (key VARCHAR(255) COLLATE "C" PRIMARY KEY, value TEXT)`

// A process that is stopped in the middle of a commit must not keep its locks.
const BEGIN = `
  BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL idle_in_transaction_session_timeout = '30s'`

const SWEEP = `
  DELETE FROM public.${TABLE} WHERE key IN (
    SELECT key FROM public.${TABLE}
    WHERE key IN (
      (SELECT key FROM public.${TABLE} WHERE key >= $2 AND key < $1 || '~' ORDER BY key LIMIT $3)
      UNION
      (SELECT key FROM public.${TABLE} WHERE key < $2 AND key > $1 ORDER BY key DESC LIMIT $3))
    AND substring(left(value, 64) FROM '^\\{"isocache":${LAYOUT},"expiresAt":(-?[0-9.]+),')::float8 <= $4
    FOR UPDATE SKIP LOCKED)`

type Query = (sql: string, values?: unknown[]) => Promise<unknown[]>

interface Queryable {
  query(sql: string, values?: unknown[]): Promise<{ rows: unknown[] }>
  on(event: 'error', listener: (error: unknown) => void): unknown
}

interface Client extends Queryable {
  release(destroy?: boolean): void
}

interface Pool extends Queryable {
  on(event: 'error', listener: (error: unknown) => void): unknown
  on(event: 'connect', listener: (client: Client) => void): unknown
  connect(): Promise<Client>
  end(): Promise<void>
}

interface Adapter extends KeyvStorage {
  query: Query
  pool: Pool
  setMany(records: Write[]): Promise<void>
}

type Clients = [
  { default: new (options: object) => Adapter },
  { default: { Pool: new (options: object) => Pool } },
]

/** Opens `postgres:` and `postgresql:`. */
export async function openBackend(url: string, options: BackendOptions): Promise<Backend> {
  const location = parseServerLocation(url)
  const clients = await loadClients<Clients>(location.scheme, '@keyv/postgres', 'pg')
  const backend = new KeyvBackend<Adapter>(
    {
      ...location,
      name: 'postgres',
      iterates: 'prefix',
      connect: (lost) => connect(clients, location.url, options, lost),
      exclusively,
      sweep,
    },
    options,
  )
  return inOrder(await backend.open())
}

/**
 * The adapter's own pool is shared by the whole process, ends with the first `disconnect`, and
 * crashes the process when the server restarts. So each store gives it another.
 */
function connect(
  [{ default: KeyvPostgres }, { default: pg }]: Clients,
  connectionString: string,
  { readOnly }: BackendOptions,
  lost: (cause: unknown) => void,
): Connection<Adapter> {
  const sockets = new Set<Socket>()
  const pool = new pg.Pool({
    connectionString,
    allowExitOnIdle: true,
    stream() {
      const socket = new Socket().on('close', () => sockets.delete(socket))
      sockets.add(socket)
      return socket
    },
  })
  // A query learns of a broken connection by itself, and the pool replaces an idle one.
  pool.on('error', ignore)
  pool.on('connect', (client) => client.on('error', ignore))

  class Pooled extends KeyvPostgres {
    override pool = pool
    async connect(): Promise<Query> {
      return queryOn(pool)
    }
  }

  const start = async (): Promise<Adapter> => {
    const [found] = await queryOn(pool)(`SELECT 1 WHERE to_regclass('public.${TABLE}') IS NOT NULL`)
    if (!found && !readOnly) await pool.query(CREATE_TABLE)
    const adapter = new Pooled({ table: TABLE, iterationLimit: 128 })
    // The adapter tries to make the table too, which not every role may do.
    adapter.on?.('error', ignore)
    await adapter.query(`SELECT 1 FROM public.${TABLE} LIMIT 0`)
    // Its iterator ends early on a failure, and only emits it.
    adapter.on?.('error', lost)
    return adapter
  }
  const close = async (): Promise<void> => {
    pool.end().catch(ignore)
    // That has said goodbye on the idle connections. It would wait for ever for a server that hangs.
    await sleep(0)
    for (const socket of sockets) socket.destroy()
  }
  return { ready: start(), close }
}

function queryOn(target: Queryable): Query {
  return async (sql, values) => (await target.query(sql, values)).rows
}

/** Names are hashes, so their last digits share out 256 locks. Taken in order, they cannot deadlock. */
async function exclusively(
  adapter: Adapter,
  names: string[],
  plan: (adapter: KeyvStorage) => Promise<Write[] | undefined>,
): Promise<boolean> {
  const locks = [...new Set(names.map((name) => name.slice(-2)))].sort()
  const locking = locks.map(
    (digits) => `SELECT pg_advisory_xact_lock(${LOCK_CLASS}, ${Number.parseInt(digits, 16)})`,
  )
  const client = await adapter.pool.connect()
  try {
    await client.query([BEGIN, ...locking].join(';'))
    const inside: Adapter = Object.assign(Object.create(adapter), { query: queryOn(client) })
    const writes = await plan(inside)
    const puts = writes?.filter(({ value }) => value !== undefined) ?? []
    const gone = writes?.flatMap(({ key, value }) => (value === undefined ? [key] : [])) ?? []
    if (puts.length > 0) await inside.setMany(puts)
    if (gone.length > 0)
      await client.query(`DELETE FROM public.${TABLE} WHERE key = ANY($1)`, [gone])
    await client.query('COMMIT')
    client.release()
    return writes !== undefined
  } catch (error) {
    client.release(true)
    throw error
  }
}

/** Looks at the rows around a random name in the collection that was written to. */
async function sweep(adapter: Adapter, folder: string, now: number, writes: number): Promise<void> {
  if (Math.random() * WRITES_PER_SWEEP >= writes) return
  const rows = Math.max(SWEEP_ROWS, writes * 4)
  await adapter.query(SWEEP, [folder, `${folder}:${randomId()}`, rows, now])
}
