import { byteLength } from '../../basics/text.js'
import type { Backend, BackendOptions } from '../backend.js'
import { inOrder } from '../in-order.js'
import { adoptLayout1 } from '../indexed/layout-1.js'
import {
  badLocation,
  parseServerLocation,
  refuseDurability,
  type ServerLocation,
} from '../servers/location.js'
import { Database } from './database.js'
import { Feed } from './feed.js'
import { oldTable } from './old-table.js'
import { connectionsOfPool, connectionsTo } from './pg.js'
import { PostgresBackend } from './postgres-backend.js'
import {
  canUseOldTable,
  chooseSchema,
  DEFAULT_TABLE,
  MAX_TABLE_BYTES,
  prepareTables,
  Schema,
} from './schema.js'
import { Tables } from './tables.js'

/** Opens `postgres:` and `postgresql:`. */
export async function openBackend(url: string, options: BackendOptions): Promise<Backend> {
  const { client, readOnly, timeout } = options
  const location = parseServerLocation(url)
  const { scheme, namespace, secrets } = location
  const table = nameIn(location, 'table', MAX_TABLE_BYTES) ?? DEFAULT_TABLE
  const givenSchema = nameIn(location, 'schema', 63)
  refuseDurability('postgres', options)
  // `pg` ignores the parameters that it does not know, these two among them.
  const connections = client ? connectionsOfPool(client) : await connectionsTo(scheme, location.url)
  const server = { label: client ? 'the pg pool' : location.label, secrets, timeout }

  const database = new Database(server, connections)
  let feed: Feed | undefined
  try {
    const rights = readOnly ? ['SELECT'] : ['SELECT', 'UPDATE', 'DELETE']
    const hasOldTable = table === DEFAULT_TABLE && (await canUseOldTable(database, rights))
    const schema = new Schema(
      givenSchema ?? (await chooseSchema(database, table, hasOldTable)),
      table,
    )
    await prepareTables(database, schema, readOnly)
    const tables = new Tables(database, schema, namespace, readOnly)

    feed = new Feed(server, connections, tables.channel)
    const obstacle = await feed.open(database)
    if (obstacle) await feed.close()
    const backend = new PostgresBackend(tables, obstacle ?? feed, options)
    return inOrder(
      hasOldTable ? await adoptLayout1(backend, oldTable(tables), namespace, options) : backend,
    )
  } catch (error) {
    await Promise.all([feed?.close(), database.close()])
    throw error
  }
}

function nameIn(location: ServerLocation, parameter: string, maxBytes: number): string | undefined {
  const name = location.parameters.get(parameter) ?? undefined
  if (name === undefined || (name && !name.includes('\0') && byteLength(name) <= maxBytes)) {
    return name
  }
  throw badLocation(
    location.scheme,
    `must have a ${parameter} of 1 to ${maxBytes} bytes, without NUL`,
  )
}
