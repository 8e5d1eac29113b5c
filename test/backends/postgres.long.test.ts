import { setTimeout as sleep } from 'node:timers/promises'
import KeyvPostgres from '@keyv/postgres'
import pg from 'pg'
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { fromKeyv } from '../../src/adapters/keyv.js'
import { open } from '../../src/index.js'
import { codeOf, eventually, failure, times } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { clock, describeMigration, expectFixture, RECORDS } from './indexed/migration.js'
import { describeQueries } from './indexed/queries.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { describeOutages, relayTo } from './servers/outages.js'
import { describeWith, HOST, usePgBouncer, usePostgres } from './servers/processes.js'
import { COUNT_TO_50, runProgram } from './servers/programs.js'
import { backendOf, fresh, itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()
const PATIENT = { timeout: 60_000 }

const pools = []
function poolAt(connectionString, options) {
  const pool = new pg.Pool({ connectionString, ...options }).on('error', () => {})
  pools.push(pool)
  return pool
}
afterEach(() => Promise.all(pools.splice(0).map((pool) => pool.end())))

function recordChanges(store) {
  const seen = []
  store.watch({}, ({ type, key }) => seen.push(key === undefined ? type : `${type} ${key}`))
  return seen
}

describeWith('postgres', 'PostgreSQL', () => {
  const server = usePostgres()
  const urlOf = (address) => `postgres://postgres@${address}/postgres`
  const url = () => urlOf(server.address)
  const sessionsWhere = (condition) =>
    server.command(`SELECT count(*) FROM pg_stat_activity WHERE ${condition}`)

  let databases = 0
  async function newDatabase(settings = '') {
    const name = `database${databases++}`
    await server.command(`CREATE DATABASE ${name} ${settings}`)
    const urlAt = (address, role = 'postgres') => `postgres://${role}@${address}/${name}`
    const pool = poolAt(urlAt(server.address))
    const column = async (sql) => (await pool.query({ text: sql, rowMode: 'array' })).rows.flat()
    return {
      urlAt,
      urlFor: (role) => urlAt(server.address, role),
      pool,
      column,
      objects: () =>
        column('SELECT oid::regclass::text FROM pg_class WHERE oid >= 16384 ORDER BY 1'),
    }
  }

  async function oldDatabase(key = 'VARCHAR(255) COLLATE "C"') {
    const database = await newDatabase()
    await database.pool.query(`CREATE TABLE public.isocache (key ${key} PRIMARY KEY, value TEXT)`)
    const insert = 'INSERT INTO isocache SELECT * FROM json_populate_recordset(NULL::isocache, $1)'
    return {
      ...database,
      put: (records) => database.pool.query(insert, [JSON.stringify(records)]),
      oldCount: async () => Number(await database.column('SELECT count(*) FROM isocache')),
    }
  }

  /** A session reports its statistics when it ends. */
  async function rowsReadBy(location, call) {
    const total = async () => {
      const others = "backend_type = 'client backend' AND pid <> pg_backend_pid()"
      await expect.poll(() => sessionsWhere(others), PATIENT).toBe('0')
      return server.command(`SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables)
        + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes)`)
    }
    const before = await total()
    const store = await open(location)
    await call(store).finally(() => store.close())
    return (await total()) - before
  }

  itDeclares(CAPABILITIES.postgres, url)
  runSuite('the behaviour suite', CAPABILITIES.postgres, () => fresh(url()))
  describeOutages(server, urlOf)
  describeQueries(url, rowsReadBy)
  describeMigration(server, oldDatabase)

  describe('the tables', () => {
    it('have layout 2', async () => {
      const store = await openStore(url())
      expect(await frozen.writeFrozen(backendOf(store))).toEqual([frozen.TEXT, frozen.BYTES])
      const rows = await server.command(`
        SELECT namespace, key, tags, long_names, expires_at, stored_at, stamp, size, format, meta,
          is_text, encode(value, 'escape')
        FROM public.isocache_entries WHERE collection = 'app' AND is_text`)
      expect(rows).toBe(
        'isocache|user:1|{users}||1700003600000|1700000000000|7|20|0||t|{"name":"Ada"}',
      )
      const tags = "SELECT * FROM public.isocache_entries_tags WHERE collection = 'app'"
      expect(await server.command(tags)).toBe('isocache|app|users|user:1')
    })

    it('may be created by several stores at once, which close one by one', async () => {
      const location = (await newDatabase()).urlFor().replace('postgres:', 'postgresql:')
      const [first, ...others] = await Promise.all(times(4, () => openStore(location)))
      await first.close()
      expect((await Promise.all(others.map((it) => it.incr('n')))).sort()).toEqual([1, 2, 3])
    })

    it('go where schema and table say, under any name', async () => {
      const { urlFor, column } = await newDatabase()
      const name = `A"b'; $$ \\é`
      const places = ['', `schema=${encodeURIComponent(name)}`, `table=${encodeURIComponent(name)}`]
      const stores = await Promise.all(places.map((it) => openStore(`${urlFor()}?${it}`)))
      const seen = recordChanges(stores[0])
      for (const store of stores.toReversed()) await store.incr('n', 1, { tags: ['tag'] })
      expect(await Promise.all(stores.map((it) => it.get('n')))).toEqual([1, 1, 1])
      expect(seen).toEqual(['set n'])
      const tables = `SELECT table_schema || '.' || table_name FROM information_schema.columns
        WHERE column_name = 'long_names'`
      expect((await column(tables)).sort()).toEqual([
        `${name}.isocache_entries`,
        `public.${name}`,
        'public.isocache_entries',
      ])
    })

    it("are never another program's table", async () => {
      const { urlFor, pool } = await newDatabase()
      await pool.query('CREATE TABLE users (id int)')
      expect(await codeOf(open(`${urlFor()}?table=users`))).toBe('NOT_A_CACHE')
      for (const query of ['table=', `table=${'é'.repeat(25)}`, 'schema=a%00']) {
        expect(await codeOf(open(`${urlFor()}?${query}`))).toBe('INVALID_ARGUMENT')
      }
    })

    it.each(['tenant', 'unsearched'])('go in the only schema of a role: %s', async (schema) => {
      const { urlFor, pool, objects, put } = await oldDatabase()
      await put(RECORDS)
      const role = schema === 'tenant' ? schema : 'lodger'
      await pool.query(`REVOKE ALL ON SCHEMA public FROM PUBLIC;
        CREATE ROLE ${role} LOGIN; CREATE SCHEMA ${schema} AUTHORIZATION ${role}`)
      await (await openStore(urlFor(role))).set('key', 1, { tags: ['tag'] })
      expect(await (await openStore(urlFor(role))).keys()).toEqual(['key'])
      expect(await objects()).toContain(`${schema}.isocache_entries`)
    })

    it('are not created by a read-only store, which sees them once they are there', async () => {
      const { urlFor, objects, column } = await newDatabase()
      const reader = await openStore(`${urlFor()}?schema=later`, { readOnly: true })
      const found = [await reader.get('key'), await reader.keys(), await reader.count()]
      expect([found, await reader.transact((tx) => tx.has('key'))]).toEqual([
        [undefined, [], 0],
        false,
      ])
      expect([await objects(), await column("SELECT to_regnamespace('later')")]).toEqual([
        [],
        [null],
      ])
      await (await openStore(`${urlFor()}?schema=later`)).set('key', 1)
      expect(await reader.get('key')).toBe(1)
    })

    it('give each role the rights that it had on the table of release 0.1.0', async () => {
      const { urlFor, pool, put } = await oldDatabase('VARCHAR(255) COLLATE "und-x-icu"')
      await put(RECORDS)
      await pool.query(`CREATE ROLE reader LOGIN; GRANT SELECT ON isocache TO reader;
        CREATE ROLE writer LOGIN; GRANT ALL ON isocache TO writer; CREATE SCHEMA postgres`)
      const reader = await openStore(urlFor('reader'), { clock, readOnly: true })
      await expectFixture(reader)
      expect((await failure(open(urlFor('writer')))).message).toMatch('permission denied')
      await openStore(urlFor())
      await expectFixture(reader)
      const writer = await openStore(urlFor('writer'), { clock, maxEntries: 1 })
      await writer.set('key', 1, { tags: ['tag'] })
      expect(await reader.keys()).toEqual(['key'])
    })

    it('work in a database of another encoding, whatever its defaults', async () => {
      const { urlFor, pool } = await newDatabase("TEMPLATE template0 ENCODING 'LATIN1'")
      const settings = [
        'standard_conforming_strings = off',
        "default_transaction_isolation = 'serializable'",
        'extra_float_digits = -5',
      ]
      for (const it of settings)
        await pool.query(`ALTER DATABASE database${databases - 1} SET ${it}`)
      const store = await openStore(urlFor(), { clock })
      const seen = recordChanges(store)
      const key = "界\\'"
      await store.set(key, key, { tags: [key], ttl: 1 })
      expect(await store.entry(key)).toMatchObject({ value: key, tags: [key] })
      expect(seen).toEqual([`set ${key}`])
    })

    it('may be emptied or dropped by hand', async () => {
      const { urlFor, pool, column } = await newDatabase()
      const store = await openStore(urlFor(), { maxEntries: 2, eviction: 'none' })
      for (const sql of [
        'DELETE FROM isocache_entries',
        'TRUNCATE isocache_entries',
        'DROP TABLE isocache_entries, isocache_entries_tags, isocache_entries_totals',
        'DROP TABLE isocache_entries',
      ]) {
        await store.setMany({ a: 1, b: 2 }, { tags: ['old'] })
        await pool.query(sql)
        expect(await store.get('a')).toBe(undefined)
        await store.setMany({ c: 1, d: 2 }, { tags: ['new'] })
        expect(await column('SELECT tag FROM isocache_entries_tags')).toEqual(['new', 'new'])
        await store.clear()
      }
    })
  })

  describe('writes', () => {
    it('sweep away the rows that have expired, and no others', async () => {
      let now = 0
      const store = await openStore(`${url()}?namespace=swept`, { clock: () => now })
      await store.set('lasting', 1)
      await store.set('long', 1, { ttl: '1y' })
      for (let round = 0; round < 10; round++, now += 120_000) {
        await store.setMany(
          times(70, (n) => [`${round}:${n}`, n]),
          { ttl: '1m' },
        )
      }
      const count = "SELECT count(*) FROM isocache_entries WHERE namespace = 'swept'"
      expect(await server.command(count)).toBe('72')
    })

    it('stay cheap after clear and a vacuum have told the planner that the table is empty', async () => {
      const location = `${url()}?table=vacuumed`
      const pairs = (round) => times(1000, (n) => [`${round}:${n}`, n])
      const read = await rowsReadBy(location, async (store) => {
        await store.setMany(pairs(0), { ttl: '1m', tags: ['tag'] })
        await store.clear()
        await server.command('VACUUM ANALYZE vacuumed, vacuumed_tags')
        for (const round of [1, 2]) await store.setMany(pairs(round), { ttl: '1m', tags: ['tag'] })
        expect(await store.deleteMany(pairs(1).map(([key]) => key))).toBe(1000)
        expect(await store.evict('tag')).toBe(1000)
      })
      // A nested loop would read a million.
      expect(read).toBeLessThan(30_000)
    })

    it('that are made at once share transactions', async () => {
      const store = await openStore(`${url()}?table=grouped`)
      await Promise.all(times(200, (n) => store.set(`key${n}`, n)))
      const counts = 'SELECT count(*), count(DISTINCT xmin::text) < 10 FROM grouped'
      expect(await server.command(counts)).toBe('200|t')
    })

    it('count against limits also when their store has none', async () => {
      const location = fresh(url())
      const [limited, free] = [
        await openStore(location, { maxEntries: 3 }),
        await openStore(location),
      ]
      await limited.set('a', 1)
      await free.setMany({ b: 1, c: 1, d: 1, e: 1 })
      await free.delete('b')
      await limited.set('f', 1)
      expect(await free.keys()).toEqual(['d', 'e', 'f'])
    })

    it('on overlapping keys, and purges among them, never deadlock or tear', async () => {
      const location = fresh(url())
      const stores = await Promise.all(times(3, () => openStore(location, PATIENT)))
      const working = stores.map(async (store, side) => {
        const keys = times(side === 2 ? 50 : 20, String)
        if (side === 1) keys.reverse()
        for (let round = 0; round < 15; round++) {
          await store.setMany(
            keys.map((key) => [key, side]),
            { tags: [`tag${side}`] },
          )
          const values = new Set((await store.getMany(times(20, String))).values())
          expect(values.size).toBeLessThanOrEqual(1)
          if (round % 3 === side) await store.evict(`tag${round % 3}`)
        }
      })
      await Promise.all(working)
    })
  })

  describe('while the server keeps a call waiting', () => {
    async function holding(sql, work) {
      const client = await poolAt(url()).connect()
      await client.query(`BEGIN; ${sql}`)
      await work().finally(() => client.release(true))
    }
    const waiting = () => sessionsWhere("wait_event_type = 'Lock'")

    it('a get does not wait behind clear', async () => {
      const location = `${url()}?table=cleared`
      const [store, other] = [await openStore(location, PATIENT), await openStore(location)]
      await store.setMany({ a: 1, b: 2 }, { tags: ['tag'] })
      await store.set('c', 3)
      let evicting = Promise.resolve(0)
      await holding("SELECT FROM cleared WHERE key = 'b' FOR UPDATE", async () => {
        evicting = store.evict('tag')
        await expect.poll(waiting, PATIENT).toBe('1')
        expect([await store.get('a'), await store.get('c'), await other.get('c')]).toEqual([
          undefined,
          3,
          3,
        ])
      })
      expect(await evicting).toBe(2)
    })

    it.each(['get', 'incr', 'keys', 'clear'])(
      'no statement of %s outlives the timeout',
      async (call) => {
        const store = await openStore(`${url()}?table=locked`, { timeout: '3s' })
        await holding('LOCK TABLE locked', async () => {
          const args = ['get', 'incr'].includes(call) ? ['key'] : []
          expect(await codeOf(store[call](...args))).toBe('UNAVAILABLE')
          await expect.poll(waiting, PATIENT).toBe('0')
        })
      },
    )
  })

  describe('watch', () => {
    it('reports keys and batches that no single notification holds', async () => {
      const location = fresh(url())
      const seen = recordChanges(await openStore(location))
      const keys = ['\0'.repeat(20_000), ...times(2000, String)]
      await (await openStore(location)).setMany(keys.map((key) => [key, 1]))
      await eventually(() => seen.length >= keys.length)
      expect(seen).toEqual(keys.map((key) => `set ${key}`))
    })

    it('reports a reset after its connection was lost, so a local tier forgets', async () => {
      const location = fresh(`${url()}?application_name=watcher`)
      const store = await openStore(location, { local: {} })
      await store.set('key', 1)
      await store.get('key')
      const seen = recordChanges(store)
      await server.command(`
        SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'watcher';
        UPDATE isocache_entries SET value = '2' WHERE namespace = '${location.split('=').at(-1)}'`)
      await eventually(() => seen.includes('reset'))
      const read = () => store.get('key').catch(String)
      await expect.poll(read, PATIENT).toBe(2)
      await runProgram(location, "await store.incr('key')")
      await expect.poll(read, PATIENT).toBe(3)
    })

    it('does not report its own earlier write, whose notification comes late', async () => {
      const store = await openStore(fresh(url()))
      const late = []
      const { emit } = pg.Client.prototype
      const delay = vi.spyOn(pg.Client.prototype, 'emit').mockImplementation(function (...args) {
        return args[0] === 'notification' ? late.push([this, args]) : emit.apply(this, args)
      })
      onTestFinished(() => delay.mockRestore())
      await store.set('awaited', 1)
      await eventually(() => late.length > 0)
      const writing = store.set('under way', 1)
      const seen = recordChanges(store)
      await writing
      await eventually(() => late.length > 1)
      for (const [client, args] of late) emit.apply(client, args)
      await eventually(() => seen.includes('set under way'))
      expect(seen).toEqual(['set under way'])
    })

    it('lets a program exit, once it has heard its own write', async () => {
      const body = "store.watch({}, ({ key }) => console.log(key)); await store.set('last', 1)"
      expect(await runProgram(fresh(url()), body)).toBe('last')
    })
  })

  describe('with client', () => {
    it('uses the pool, holds none of its connections, and leaves it open', async () => {
      const types = { getTypeParser: () => () => 'parsed by the app' }
      const client = poolAt(url(), { max: 1, types })
      const store = await open(fresh('postgres:'), { client })
      const seen = recordChanges(store)
      await Promise.all(times(5, () => store.incr('n')))
      expect([await store.getOrSet('key', () => 1), await store.get('n')]).toEqual([1, 5])
      expect([seen.length, client.idleCount]).toEqual([6, 1])
      await store.close()
      const { rows } = await client.query({ text: 'SHOW statement_timeout', types: pg.types })
      expect(rows).toEqual([{ statement_timeout: '0' }])
    })

    it("the pool's own timeout makes later calls fail at once", async () => {
      const relay = await relayTo(server.port)
      const limits = { query_timeout: 3000, connectionTimeoutMillis: 3000 }
      const client = poolAt(urlOf(`${HOST}:${relay.port}`), limits)
      const store = await openStore(fresh('postgres:'), { client, timeout: '1h' })
      relay.deaf = true
      const first = await failure(store.get('key'))
      const second = await Promise.race([failure(store.get('key')), sleep(0, 'waited')])
      await relay.close()
      expect([first.code, second]).toEqual(['UNAVAILABLE', first])
    })

    it('refuses anything but a pool', async () => {
      for (const client of [new pg.Client(), {}]) {
        const error = await failure(open('postgres:', { client }))
        expect(error).toMatchObject({
          code: 'INVALID_ARGUMENT',
          message: expect.stringMatching('Pool'),
        })
      }
    })
  })

  describeWith('pgbouncer', 'behind PgBouncer', () => {
    const pooler = usePgBouncer(server)
    const pooled = (mode) => `postgres://postgres@${pooler.address}/${mode}`
    const unwatched = CAPABILITIES.postgres.filter((it) => it !== 'watch')

    runSuite('in transaction mode', unwatched, () => fresh(pooled('transaction')))

    it('in transaction mode it says why it cannot watch, and others hear its writes', async () => {
      const location = fresh(pooled('transaction'))
      const stores = await Promise.all(times(6, () => openStore(location)))
      for (const store of stores)
        expect(() => store.watch({}, () => {})).toThrow('transaction pooler')
      const seen = recordChanges(await openStore(`${url()}?${location.split('?')[1]}`))
      await Promise.all(times(2, () => runProgram(location, COUNT_TO_50)))
      await eventually(() => seen.length === 100)
      expect(await stores[0].get('count')).toBe(100)
    })

    it('in session mode it watches', async () => {
      const location = fresh(pooled('session'))
      const seen = recordChanges(await openStore(location))
      await (await openStore(location)).set('key', 1)
      await expect.poll(() => seen, PATIENT).toEqual(['set key'])
    })
  })

  it('fromKeyv takes the stock adapter, and a listing that fails is not cut short in silence', async () => {
    const uri = `${url()}?application_name=stock`
    const store = await openStore(fromKeyv(new KeyvPostgres({ uri, table: 'stock' })))
    await Promise.all(times(25, (n) => store.set(`key\0${n}`, n, { tags: [`tag${n % 5}`] })))
    expect([await store.evict('tag0'), await store.count()]).toEqual([5, 20])
    await server.command('DROP TABLE stock')
    expect(await codeOf(store.keys())).toBe('UNAVAILABLE')

    // The stock adapter throws out of the blue if the server stops before its sockets have closed.
    await store.close()
    await expect.poll(() => sessionsWhere("application_name = 'stock'"), PATIENT).toBe('0')
  })
})
