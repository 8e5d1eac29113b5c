import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { MongoClient } from 'mongodb'
import { MongoClient as MongoClient6 } from 'mongodb6'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { randomId } from '../../src/basics/bytes.js'
import { open } from '../../src/index.js'
import { codeOf, failure, times } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { describeMigration } from './indexed/migration.js'
import { describeQueries } from './indexed/queries.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { describeOutages, relayTo } from './servers/outages.js'
import { describeWith, freePort, HOST, useMongo, useMongoReplicaSet } from './servers/processes.js'
import { runProgram } from './servers/programs.js'
import { backendOf, fresh, itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()
const PATIENT = { timeout: 60_000 }

function clientAt(url, options, Client = MongoClient) {
  const client = new Client(url, options)
  onTestFinished(() => client.close())
  return client
}

describeWith('mongod', 'MongoDB', () => {
  const server = useMongo(
    ...['ttlMonitorSleepSecs=1', 'enableTestCommands=1'].flatMap((it) => ['--setParameter', it]),
  )
  const urlOf = (address) => `mongodb://${address}/app`
  const url = () => urlOf(server.address)
  const documentsOf = (database, filter = {}) =>
    server.withClient((it) => it.db(database).collection('isocache').find(filter).toArray())
  const admin = (command) => server.withClient((it) => it.db('admin').command(command))

  let databases = 0
  async function oldDatabase() {
    const name = `old${databases++}`
    const use = (work) => server.withClient((it) => work(it.db(name).collection('isocache')))
    const indexes = [
      { key: { key: 1 }, unique: true },
      { key: { expiresAt: 1 }, expireAfterSeconds: 0 },
    ]
    await use((it) => it.createIndexes(indexes))
    return {
      urlAt: (address) => `mongodb://${address}/${name}`,
      put: (records) =>
        use((it) => it.insertMany(records.map((it) => ({ ...it, expiresAt: null })))),
      oldCount: () => use((it) => it.countDocuments({ key: /^\w+:1:/ })),
      objects: () => use((it) => it.indexes()),
    }
  }

  async function rowsReadBy(location, call) {
    const total = async () => {
      const { scanned, scannedObjects } = (await admin({ serverStatus: 1 })).metrics.queryExecutor
      return scanned + scannedObjects
    }
    const before = await total()
    await call(await openStore(location))
    return (await total()) - before
  }

  itDeclares(CAPABILITIES.mongodb, url)
  runSuite('the behaviour suite', CAPABILITIES.mongodb, () => fresh(url()))
  describeOutages(server, urlOf)
  describeQueries(url, rowsReadBy)
  describeMigration(server, oldDatabase)

  it('writes layout 2', async () => {
    const store = await openStore(`mongodb://${server.address}/layout`)
    expect(await frozen.writeFrozen(backendOf(store))).toEqual([frozen.TEXT, frozen.BYTES])
    expect(await documentsOf('layout', { stamp: 7 })).toEqual([
      {
        _id: expect.anything(),
        key: 'isocache:2:app\tuser:1',
        collection: 'isocache:2:app',
        tags: ['users'],
        deadline: 1_700_003_600_000,
        expiresAt: expect.any(Date),
        storedAt: 1_700_000_000_000,
        stamp: 7,
        size: 20,
        format: 0,
        value: '{"name":"Ada"}',
      },
    ])
  })

  it('creates its indexes again after the database was dropped', async () => {
    const location = `mongodb://${server.address}/dropped`
    const stores = await Promise.all(times(4, () => openStore(location)))
    await server.withClient((it) => it.db('dropped').dropDatabase())
    await stores[0].set('first', 1, { tags: ['tag'] })
    const added = await Promise.all(stores.map((store) => store.add('key', 1)))
    expect([added.filter(Boolean).length, await stores[1].evict('tag')]).toEqual([1, 1])
  })

  describe('while the server keeps a call waiting', () => {
    const running = async (appName, op) =>
      (await admin({ currentOp: 1, appName, op })).inprog.length

    it('a get does not wait behind evict', async () => {
      const store = await openStore(fresh(`${url()}?appName=evicting`), PATIENT)
      await store.set('a', 1, { tags: ['tag'] })
      await store.set('b', 2)
      await admin({ fsync: 1, lock: true })
      const evicting = store.evict('tag')
      try {
        await expect.poll(() => running('evicting', 'remove'), PATIENT).toBe(1)
        expect([await store.get('a'), await store.get('b')]).toEqual([undefined, 2])
      } finally {
        await admin({ fsyncUnlock: 1 })
      }
      expect(await evicting).toBe(1)
    })

    it('no operation outlives the timeout', async () => {
      const store = await openStore(fresh(`${url()}?appName=locked`), { timeout: '3s' })
      await admin({ fsync: 1, lock: true })
      try {
        expect(await codeOf(store.set('key', 1))).toBe('UNAVAILABLE')
        await expect.poll(() => running('locked', 'update'), PATIENT).toBe(0)
      } finally {
        await admin({ fsyncUnlock: 1 })
      }
    })
  })

  it.each(['a URL', 'a client'])(
    'with %s, only the first call waits for a killed server',
    async (by) => {
      const relay = await relayTo(server.port)
      const location = urlOf(`${HOST}:${relay.port}`)
      const client =
        by === 'a client' ? clientAt(location, { serverSelectionTimeoutMS: 3000 }) : undefined
      const store = await openStore(fresh(location), { client, timeout: client ? '1h' : '4s' })
      await relay.close()
      // A call on a connection that has just broken fails without a wait.
      let first = await failure(store.get('key'))
      const waited = () => first.cause.name === 'MongoServerSelectionError'
      for (let call = 0; call < 5 && !waited(); call++) first = await failure(store.get('key'))
      expect([first.code, waited()]).toEqual(['UNAVAILABLE', true])
      // The breaker repeats that error, and a refused connection is reported as it is.
      for (let call = 0; call < (client ? 1 : 5); call++) {
        const later = await failure(store.get('key'))
        if (later !== first) expect(later.cause.name).toBe('MongoNetworkError')
        await sleep(20)
      }
    },
  )

  it('several stores may make the collection and one key at once', async () => {
    const stores = await Promise.all(times(4, () => openStore(`mongodb://${server.address}/new`)))
    await Promise.all(stores.map((store) => store.set('key', 1)))
    await stores[0].close()
    expect(await stores[1].entries()).toEqual([['key', 1]])
    expect(await documentsOf('new')).toHaveLength(1)
  })

  it('a read-only store makes no database', async () => {
    const store = await openStore(`mongodb://${server.address}/absent`, { readOnly: true })
    expect([await store.get('key'), await store.keys()]).toEqual([undefined, []])
    const { databases } = await server.withClient((it) => it.db().admin().listDatabases())
    expect(databases.map((it) => it.name)).not.toContain('absent')
  })

  it('the server drops what has expired, and keeps a lifetime beyond the last Date', async () => {
    const store = await openStore(`mongodb://${server.address}/swept`)
    await store.set('lasting', 1)
    await store.set('long', 1, { ttl: 8.64e15 })
    await store.set('short', 1, { ttl: 1 })
    const keys = async () => (await documentsOf('swept')).map((it) => it.key.split('\t')[1])
    await expect.poll(keys, { timeout: 30_000 }).not.toContain('short')
    expect((await keys()).sort()).toEqual(['lasting', 'long'])
  })

  it('connects again after it has hung up for being idle', async () => {
    const store = await openStore(fresh(`${url()}?appName=idle`))
    await store.set('key', 1)
    const sessions = () =>
      server.withClient(async (client) => {
        const command = { currentOp: 1, $all: true, appName: 'idle' }
        return (await client.db('admin').command(command)).inprog.length
      })
    await expect.poll(sessions, { timeout: 30_000 }).toBe(0)
    expect(await store.get('key')).toBe(1)
    expect(await sessions()).toBeGreaterThan(0)
  })

  it('takes a value just under the limit on a document, and refuses one over it', async () => {
    const store = await openStore(fresh(url()))
    const largest = 16 * 2 ** 20 - 1300
    await store.set('key', 'x'.repeat(largest))
    expect(await codeOf(store.set('key', 'y'.repeat(largest + 1300)))).toBe('TOO_LARGE')
    expect(await store.get('key')).toHaveLength(largest)
  })

  it('a program exits after the server has gone silent', async () => {
    const relay = await relayTo(server.port)
    relay.deafAfter = 'isocache:2:'
    const body = `
      const silent = await open('${urlOf(`${HOST}:${relay.port}`)}', { timeout: '3s' })
      console.log(await silent.get('key').catch((error) => error.code))`
    expect(await runProgram('null:', body).finally(relay.close)).toBe('UNAVAILABLE')
  })
})

describeWith('mongod', 'a MongoDB replica set', () => {
  const server = useMongoReplicaSet()
  const url = () => `mongodb://${server.address}/app?replicaSet=set`
  const capabilities = CAPABILITIES['mongodb replica set']

  itDeclares(capabilities, url)
  runSuite('the behaviour suite', capabilities, () => fresh(url()))

  it('of two transactions that each read what the other writes, one runs again', async () => {
    const location = fresh(url())
    const stores = await Promise.all(times(2, () => openStore(location, PATIENT)))
    for (let round = 0; round < 20; round++) {
      const keys = [`a${round}`, `b${round}`]
      // Half of the rounds read entries that exist, and half read their absence.
      if (round % 2) await stores[0].setMany(keys.map((key) => [key, false]))
      const claim = (store, side) =>
        store.transact(async (tx) => (await tx.get(keys[1 - side])) || tx.set(keys[side], true))
      await Promise.all(stores.map(claim))
      expect([...(await stores[0].getMany(keys)).values()].filter(Boolean)).toEqual([true])
    }
  })

  it.each([
    [7, MongoClient],
    [6, MongoClient6],
  ])(
    'uses a client of version %i, whatever its settings, and leaves it open',
    async (version, Client) => {
      const settings = {
        useBigInt64: true,
        promoteBuffers: false,
        readPreference: 'secondaryPreferred',
      }
      const client = clientAt(url(), settings, Client)
      const store = await open(`mongodb:///given${version}`, { client })
      const bytes = new Uint8Array([0, 255])
      await store.setMany({ a: bytes, b: 1 }, { tags: ['tag'], ttl: '1h' })
      await Promise.all(
        times(5, () => store.transact(async (tx) => tx.set('c', await tx.incr('b')))),
      )
      expect(await store.values()).toEqual([bytes, 6, 6])
      expect([await store.count(), await store.evict('tag')]).toEqual([3, 2])
      await store.close()
      const collection = client.db(`given${version}`).collection('isocache')
      expect(await collection.find({}, { readPreference: 'primary' }).toArray()).toHaveLength(1)
    },
  )
})

it('refuses a client that is no MongoClient', async () => {
  const error = await failure(
    open('mongodb:', { client: new MongoClient(`mongodb://${HOST}`).db() }),
  )
  expect(error).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching('MongoClient'),
  })
})

describeWith('mongod', 'MongoDB with users', () => {
  const server = useMongo('--auth')
  const urlFor = (login) => `mongodb://${login}${server.address}/app`

  beforeAll(async () => {
    const create = (database, createUser, role) => (client) =>
      client.db(database).command({ createUser, pwd: 's3cr/t', roles: [role] })
    await server.withClient(create('admin', 'root', 'root'))
    await server.withClient(create('app', 'writer', 'readWrite'), 'root:s3cr%2Ft@')
    await server.withClient(create('app', 'reader', 'read'), 'root:s3cr%2Ft@')
  })

  it('needs no right but to read, when read-only', async () => {
    await (await openStore(urlFor('writer:s3cr%2Ft@'))).set('key', 1)
    const store = await openStore(urlFor('reader:s3cr%2Ft@'), { readOnly: true })
    expect(await store.entries()).toEqual([['key', 1]])
  })

  it.each([
    ['a wrong password', 'writer:s3cret@', false, /Authentication failed/],
    ['a missing login', '', false, /requires authentication/],
    ['a missing login, when read-only', '', true, /requires authentication/],
    ['a user who may not write', 'reader:s3cr%2Ft@', false, /not authorized/],
  ])('open names %s, and lets the program exit', async (_, login, readOnly, reason) => {
    const body = `await open(${JSON.stringify(urlFor(login))}, { readOnly: ${readOnly} }).catch(console.log)`
    const printed = await runProgram('null:', body)
    expect(printed).toMatch('UNAVAILABLE')
    expect(printed).toMatch(reason)
    expect(printed).not.toMatch('s3cr')
  })
})

const yours = process.env.ISOCACHE_TEST_MONGODB_URL ?? ''

if (yours) {
  // The server outlives the run, so each has namespaces of its own.
  const run = randomId()
  const location = () => `${fresh(yours)}-${run}`
  const store = await open(location())
  await store.close()
  runSuite('MongoDB at ISOCACHE_TEST_MONGODB_URL', backendOf(store).capabilities, location)
}

it.each([
  ['a server that is away', '', /ECONNREFUSED/],
  ['a parameter that the driver does not know', '?colour=red', /option/],
])('open names %s, and shows no password', async (_, query, reason) => {
  const location = `mongodb://ada:s3cret@${HOST}:${await freePort()}/app${query}`
  const error = await failure(open(location, { timeout: '4s' }))
  expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringMatching(reason) })
  expect(inspect(error, { depth: 9 })).not.toMatch('s3cret')
})
