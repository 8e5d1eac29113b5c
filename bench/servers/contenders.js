// How each server is reached: through isocache, through its bare client, and through Keyv.
import { createRequire } from 'node:module'
import * as servers from '../../scripts/servers.js'
import { TTL } from '../workload.js'

/** The bare clients are the very packages that isocache loads. */
const requireClient = createRequire(new URL('../../package.json', import.meta.url))

const parsed = (text) => text && JSON.parse(text)

async function bareRedis(url) {
  const client = await requireClient('redis').createClient({ url }).connect()
  return {
    get: async (key) => parsed(await client.get(key)),
    set: (key, value) => client.set(key, JSON.stringify(value), { PX: TTL }),
    close: () => client.close(),
  }
}

async function barePostgres(connectionString) {
  const pool = new (requireClient('pg').Pool)({ connectionString })
  await pool.query('CREATE TABLE bare (key text PRIMARY KEY, value text, expires bigint)')
  await pool.query('CREATE INDEX ON bare (expires)')
  const read = 'SELECT value FROM bare WHERE key = $1 AND expires > $2'
  const write =
    'INSERT INTO bare VALUES ($1, $2, $3) ON CONFLICT (key) DO UPDATE SET value = $2, expires = $3'
  return {
    get: async (key) => parsed((await pool.query(read, [key, Date.now()])).rows[0]?.value),
    set: (key, value) => pool.query(write, [key, JSON.stringify(value), Date.now() + TTL]),
    close: () => pool.end(),
  }
}

async function bareMongo(url) {
  const client = await new (requireClient('mongodb').MongoClient)(url).connect()
  const entries = client.db().collection('bare')
  await entries.createIndex({ expires: 1 }, { expireAfterSeconds: 0 })
  return {
    get: async (_id) => parsed((await entries.findOne({ _id }))?.value),
    set(_id, value) {
      const entry = { value: JSON.stringify(value), expires: new Date(Date.now() + TTL) }
      return entries.replaceOne({ _id }, entry, { upsert: true })
    },
    close: () => client.close(),
  }
}

function bareMemcached(url) {
  const client = requireClient('memjs').Client.create(new URL(url).host, { timeout: 10 })
  return {
    get: async (key) => parsed((await client.get(key)).value),
    set: (key, value) => client.set(key, JSON.stringify(value), { expires: TTL / 1000 }),
    close: () => client.close(),
  }
}

/** `calls` is how many calls a round makes one at a time, so that slow servers take no longer. */
export const SERVERS = {
  Redis: {
    create: () => servers.redis(),
    url: (address) => `redis://${address}`,
    bare: bareRedis,
    keyv: '@keyv/redis',
    calls: 4000,
  },
  PostgreSQL: {
    create: () => servers.postgres(),
    url: (address) => `postgres://postgres@${address}/postgres`,
    bare: barePostgres,
    keyv: '@keyv/postgres',
    calls: 700,
  },
  MongoDB: {
    create: () => servers.mongod(),
    url: (address) => `mongodb://${address}/bench`,
    bare: bareMongo,
    keyv: '@keyv/mongo',
    calls: 500,
  },
  Memcached: {
    create: () => servers.memcached(),
    url: (address) => `memcached://${address}`,
    bare: bareMemcached,
    keyv: '@keyv/memcache',
    calls: 2000,
  },
}

export async function openStore(url, options) {
  const { open } = await import('../../dist/node/index.js')
  return open(url, { ttl: TTL, ...options })
}

/** Each opens a cache with `get`, `set` and `close`, whose entries live for `TTL`. */
export const CONTENDERS = {
  isocache: (_, url) => openStore(url),
  'bare client': (server, url) => SERVERS[server].bare(url),
  async Keyv(server, url) {
    const { default: Keyv } = await import('keyv')
    const { default: Adapter } = await import(SERVERS[server].keyv)
    const store = new Adapter(server === 'Memcached' ? new URL(url).host : url)
    const keyv = new Keyv({ store, ttl: TTL, throwOnErrors: true })
    return {
      get: (key) => keyv.get(key),
      set: (key, value) => keyv.set(key, value),
      close: () => keyv.disconnect(),
    }
  },
}
