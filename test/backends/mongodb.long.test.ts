import { inspect } from 'node:util'
import { beforeAll, expect, it } from 'vitest'
import { randomId } from '../../src/basics/bytes.js'
import { open } from '../../src/index.js'
import { codeOf, failure, times } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { describeOutages, relayTo } from './servers/outages.js'
import { describeWith, freePort, HOST, useMongo } from './servers/processes.js'
import { runProgram } from './servers/programs.js'
import { backendOf, fresh, itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()

describeWith('mongod', 'MongoDB', () => {
  const server = useMongo('--setParameter', 'ttlMonitorSleepSecs=1')
  const urlOf = (address) => `mongodb://${address}/app`
  const url = () => urlOf(server.address)
  const documentsOf = (database, filter = {}) =>
    server.withClient((it) => it.db(database).collection('isocache').find(filter).toArray())

  itDeclares(CAPABILITIES.mongodb, url)
  runSuite('the behaviour suite', CAPABILITIES.mongodb, () => fresh(url()))
  describeOutages(server, urlOf)

  it('writes layout 1', async () => {
    const store = await openStore(url())
    expect(await frozen.writeFrozen(backendOf(store))).toEqual([frozen.TEXT, frozen.BYTES])
    const key = `isocache:1:${frozen.HASHES.app.slice(0, 16)}:${frozen.HASHES.bytes}`
    const value = `${frozen.BYTES_HEADER},"collection":"app","key":"logo","value":"AAp/"}`
    expect(await documentsOf('app', { key })).toEqual([
      { _id: expect.anything(), key, value, expiresAt: null },
    ])
  })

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
    const keys = async () => (await documentsOf('swept')).map((it) => JSON.parse(it.value).key)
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
    relay.deafAfter = 'isocache:1:'
    const body = `
      const silent = await open('${urlOf(`${HOST}:${relay.port}`)}', { timeout: '3s' })
      console.log(await silent.get('key').catch((error) => error.code))`
    expect(await runProgram('null:', body).finally(relay.close)).toBe('UNAVAILABLE')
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
  runSuite('MongoDB at ISOCACHE_TEST_MONGODB_URL', CAPABILITIES.mongodb, location)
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
