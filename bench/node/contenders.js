// Each cache behind the same calls, set up as its own documentation advises for speed.
import { join } from 'node:path'
import { TTL } from '../workload.js'

const live = (entry) => (entry && entry.expiresAt > Date.now() ? entry.value : undefined)
const expiring = (value) => ({ value, expiresAt: Date.now() + TTL })

async function isocache(folder, options) {
  const { open } = await import('../../dist/node/index.js')
  const store = await open(join(folder, 'cache.db'), options)
  return {
    store,
    get: (key) => store.get(key),
    set: (key, value) => store.set(key, value, { ttl: TTL }),
    delete: (key) => store.delete(key),
    increment: (key) =>
      store.transact(async (tx) => tx.set(key, ((await tx.get(key)) ?? 0) + 1, { ttl: TTL })),
    close: () => store.close(),
  }
}

/** LRU as it is usually written in SQL: a read records its time, and a write drops the oldest row. */
function boundedTable(db, maxEntries) {
  db.exec(`
    CREATE TABLE cache (key TEXT PRIMARY KEY, value TEXT, expires_at INTEGER, used INTEGER);
    CREATE INDEX cache_expiry ON cache (expires_at);
    CREATE INDEX cache_used ON cache (used);`)
  const get = db
    .prepare('UPDATE cache SET used = ? WHERE key = ? AND expires_at > ? RETURNING value')
    .pluck()
  const insert = db.prepare('INSERT INTO cache VALUES (?, ?, ?, ?)')
  const evict = db.prepare(
    'DELETE FROM cache WHERE rowid = (SELECT rowid FROM cache ORDER BY used LIMIT 1)',
  )
  let clock = 0
  let inserted = 0
  return {
    get(key) {
      const text = get.get(++clock, key, Date.now())
      return text === undefined ? undefined : JSON.parse(text)
    },
    // The job sets only keys that it has just missed.
    set: db.transaction((key, value) => {
      insert.run(key, JSON.stringify(value), Date.now() + TTL, ++clock)
      if (++inserted > maxEntries) evict.run()
    }),
    close: () => db.close(),
  }
}

export const contenders = {
  isocache,
  'isocache, 8 shards': (folder) => isocache(folder, { shards: 8 }),

  async 'better-sqlite3'(folder, options) {
    const { default: Database } = await import('better-sqlite3')
    const db = new Database(join(folder, 'cache.db'), { timeout: 60_000 })
    db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA mmap_size = 268435456')
    if (options?.maxEntries) return boundedTable(db, options.maxEntries)
    db.exec(`
      CREATE TABLE IF NOT EXISTS cache (key TEXT PRIMARY KEY, value TEXT, expires_at INTEGER);
      CREATE INDEX IF NOT EXISTS cache_expiry ON cache (expires_at);`)
    const get = db.prepare('SELECT value FROM cache WHERE key = ? AND expires_at > ?').pluck()
    const set = db.prepare(`
      INSERT INTO cache VALUES (?, ?, ?)
      ON CONFLICT DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at`)
    const remove = db.prepare('DELETE FROM cache WHERE key = ?')
    const cache = {
      get(key) {
        const text = get.get(key, Date.now())
        return text === undefined ? undefined : JSON.parse(text)
      },
      set: (key, value) => set.run(key, JSON.stringify(value), Date.now() + TTL),
      delete: (key) => remove.run(key),
      increment: db.transaction((key) => cache.set(key, (cache.get(key) ?? 0) + 1)).immediate,
      close: () => db.close(),
    }
    return cache
  },

  async 'Keyv, @keyv/sqlite'(folder) {
    const { default: Keyv } = await import('keyv')
    const { default: KeyvSqlite } = await import('@keyv/sqlite')
    const store = new KeyvSqlite({ uri: `sqlite://${join(folder, 'cache.db')}` })
    await store.query('PRAGMA journal_mode = WAL')
    await store.query('PRAGMA synchronous = NORMAL')
    const keyv = new Keyv({ store })
    return {
      get: (key) => keyv.get(key),
      set: (key, value) => keyv.set(key, value, TTL),
      close: () => keyv.disconnect(),
    }
  },

  async lmdb(folder) {
    const { open } = await import('lmdb')
    const db = open({ path: folder, sharedStructuresKey: Symbol.for('structures') })
    return {
      get: (key) => live(db.get(key)),
      set: (key, value) => db.put(key, expiring(value)),
      close: () => db.close(),
    }
  },

  async cacache(folder) {
    const { default: cacache } = await import('cacache')
    return {
      get: async (key) => live(JSON.parse((await cacache.get(folder, key)).data)),
      set: (key, value) => cacache.put(folder, key, JSON.stringify(expiring(value))),
      close: () => {},
    }
  },

  async 'unstorage, fs-lite'(folder) {
    const { createStorage } = await import('unstorage')
    const { default: driver } = await import('unstorage/drivers/fs-lite')
    const storage = createStorage({ driver: driver({ base: folder }) })
    return {
      get: async (key) => live(await storage.getItem(key)),
      set: (key, value) => storage.setItem(key, expiring(value)),
      close: () => storage.dispose(),
    }
  },
}
