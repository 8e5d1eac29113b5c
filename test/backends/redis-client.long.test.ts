import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createClient, createClientPool, createSentinel } from 'redis'
import { expect, it, onTestFinished } from 'vitest'
import { open } from '../../src/index.js'
import { codeOf, eventually, failure } from '../../src/testing/harness.js'
import { describeWith, freePort, HOST, useRedis } from './servers/processes.js'
import { runProgram } from './servers/programs.js'
import { useStores } from './servers/stores.js'

const openStore = useStores()

async function connected(client) {
  onTestFinished(() => client.isOpen && client.destroy())
  await client.on('error', () => {}).connect()
  return client
}

/** Checks that a store on `client` shares entries and changes with one at `location`. */
async function expectShared(client, location) {
  const [store, other] = [await open('redis:', { client }), await openStore(location)]
  await other.clear()
  const seen = []
  await store.set('bytes', new Uint8Array([0, 255]))
  store.watch({ prefix: 'n' }, ({ type }) => seen.push(type))
  await other.incr('n')
  await eventually(() => seen.includes('set'))
  expect([await store.incr('n'), await store.getOrSet('loaded', () => 1)]).toEqual([2, 1])
  expect(await store.values()).toEqual([new Uint8Array([0, 255]), 1, 2])
  await store.close()
  expect([await other.count(), await client.ping()]).toEqual([3, 'PONG'])
}

describeWith('redis-server', "Redis through the user's client", () => {
  const tls = { port: 0, certificate: '' }
  const server = useRedis(async ({ folder }) => {
    Object.assign(tls, { port: await freePort(), certificate: join(folder, 'cert.pem') })
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 2 -keyout key.pem -out cert.pem -addext subjectAltName=IP:${HOST}`
    execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'ignore' })
    const secure = `--tls-port ${tls.port} --tls-cert-file cert.pem --tls-key-file key.pem --tls-auth-clients no`
    return [...secure.split(' '), '--unixsocket', 'redis.sock']
  })
  const url = () => `redis://${server.address}`

  it.each([2, 3])(
    'works with RESP %i, in the database that the client has selected',
    async (RESP) => {
      const client = await connected(createClient({ url: url(), RESP }))
      await client.select(RESP)
      await expectShared(client, `${url()}/${RESP}`)
      expect(await codeOf(open(`${url()}/9`, { client }))).toBe('INVALID_ARGUMENT')
    },
  )

  it('works on a Unix socket', async () => {
    const socket = { path: join(server.folder, 'redis.sock') }
    await expectShared(await connected(createClient({ socket })), url())
  })

  it('works with TLS options', async () => {
    const socket = { tls: true, ca: readFileSync(tls.certificate) }
    await expectShared(
      await connected(createClient({ url: `rediss://${HOST}:${tls.port}`, socket })),
      url(),
    )
  })

  it('rediss: without a client needs a certificate that Node trusts', async () => {
    const location = `rediss://${HOST}:${tls.port}/1`
    expect((await failure(open(location))).message).toMatch(/self.signed certificate/)
    const body = "console.log(String(await store.incr('n')))"
    expect(await runProgram(location, body, { NODE_EXTRA_CA_CERTS: tls.certificate })).toBe('1')
  })

  it('refuses any other object, and says what it needs', async () => {
    for (const [client, advice] of [
      [{}, 'createClient'],
      [new Map(), 'createClient'],
      [createClientPool({ url: url() }), 'pool'],
      [createClient({ url: url() }), 'connect()'],
    ]) {
      expect(await failure(open('redis:', { client }))).toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining(advice),
      })
    }
  })

  it('does not send a failed write when the client has reconnected', async () => {
    const client = await connected(createClient({ url: url() }))
    const store = await openStore('redis:', { client, timeout: '3s' })
    await store.set('key', 'before')
    await server.stop()
    await eventually(() => !client.isReady)
    expect(await codeOf(store.set('key', 'failed'))).toBe('UNAVAILABLE')
    await server.start()
    await eventually(() =>
      store.set('other', 1).then(
        () => true,
        () => false,
      ),
    )
    expect(await store.keys()).toEqual(['other'])
  })
})

describeWith('redis-server', 'Redis Sentinel', () => {
  const primary = useRedis(() => ['--repl-diskless-sync-delay', '0'])
  const replica = useRedis(() => ['--replicaof', HOST, `${primary.port}`])
  const sentinel = useRedis(async ({ folder }) => {
    await eventually(async () =>
      /link_status:up/.test(await replica.command('INFO', 'replication')),
    )
    writeFileSync(
      join(folder, 'sentinel.conf'),
      `sentinel monitor main ${HOST} ${primary.port} 1\n`,
    )
    return ['sentinel.conf', '--sentinel']
  })

  it('follows a failover, and tells watchers of it', async () => {
    const sentinelRootNodes = [{ host: HOST, port: sentinel.port }]
    const client = await connected(createSentinel({ name: 'main', sentinelRootNodes }))
    await expectShared(client, `redis://${primary.address}`)

    const store = await openStore('redis:', { client, onError: () => {} })
    const seen = []
    store.watch(undefined, (event) => seen.push(event.key ?? event.type))
    await store.set('early', 1)
    await eventually(() => replica.command('EXISTS', 'isocache:2:default:early'))
    // It refuses until it has inspected the replica.
    await eventually(() => sentinel.command('SENTINEL', 'FAILOVER', 'main').catch(() => false))
    await eventually(() => client.getMasterNode()?.port === replica.port && seen.includes('reset'))
    await primary.stop()
    await (await openStore(`redis://${replica.address}`)).set('late', 2)
    await eventually(() => seen.includes('late'))
    expect([await store.get('early'), await store.incr('late')]).toEqual([1, 3])
  })
})
