/** Real servers on loopback ports, for the length of one test file. */
import { writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { MongoClient } from 'mongodb'
import { createClient } from 'redis'
import { afterAll, beforeAll, describe, it } from 'vitest'
import { CONDA_SERVERS } from '../../../scripts/conda.js'
import * as servers from '../../../scripts/servers.js'
import { eventually } from '../../../src/testing/harness.js'

export const { freePort, HOST, listen } = servers

/** `describe`, if the server is installed. Otherwise a skip that says so, or a failure in CI. */
export function describeWith(program, name, body) {
  if (servers.PROGRAMS[program]) return describe(name, body)
  const note = `${name}: ${program} is not installed`
  // Not every CI machine can install from conda-forge.
  if (process.env.CI === 'true' && !(program in CONDA_SERVERS)) {
    return it(name, () => Promise.reject(new Error(note)))
  }
  console.warn(`Skipping ${note}.`)
  return describe.skip(note, body)
}

/** Starts `server` before the tests of the enclosing block, and removes it after them. */
function useServer(server) {
  beforeAll(() => server.create())
  afterAll(() => server.remove())
  return server
}

/** `settings` gives more arguments for the server. */
export function useRedis(settings, program) {
  const server = useServer(servers.redis(settings, program))
  return Object.assign(server, {
    async command(...command) {
      const client = await createClient({ url: `redis://${server.address}`, RESP: 2 }).connect()
      return client.sendCommand(command.map(String)).finally(() => client.destroy())
    },
  })
}

export function useRedisCluster() {
  const nodes = [0, 1, 2].map(() => {
    const node = useRedis(async () => {
      node.busPort = await freePort()
      const bus = ['--cluster-port', `${node.busPort}`, '--bind-source-addr', HOST]
      return ['--cluster-enabled', 'yes', '--cluster-require-full-coverage', 'no', ...bus]
    })
    return node
  })
  const isWhole = async (node) =>
    /state:ok.*slots_ok:16384/s.test(await node.command('CLUSTER', 'INFO'))
  const settled = () =>
    eventually(async () => (await Promise.all(nodes.map(isWhole))).every(Boolean))
  beforeAll(async () => {
    for (const [at, node] of nodes.entries()) {
      const [from, to] = [at, at + 1].map((it) => Math.round((it * 16384) / 3))
      await node.command('CLUSTER', 'ADDSLOTSRANGE', from, to - 1)
      await node.command('CLUSTER', 'SET-CONFIG-EPOCH', at + 1)
      for (const other of nodes.slice(0, at)) {
        await node.command('CLUSTER', 'MEET', HOST, other.port, other.busPort)
      }
    }
    await settled()
  })
  return { nodes, settled }
}

export function useMemcached(megabytes, flags) {
  const server = useServer(servers.memcached(megabytes, flags))
  return Object.assign(server, {
    /** Sends a line of the text protocol, and gives the answer. */
    async command(line) {
      const socket = connect(server.port, HOST)
      socket.write(`${line}\r\nquit\r\n`)
      return Buffer.concat(await socket.toArray()).toString()
    },
  })
}

/** In front of `postgres`, with a database for each pool mode: `transaction` and `session`. */
export function usePgBouncer(postgres) {
  const server = servers.serverOf('pgbouncer', ({ port, folder }) => {
    const target = `host=${HOST} port=${postgres.port} dbname=postgres user=postgres`
    const lines = [
      '[databases]',
      `transaction = ${target} pool_mode=transaction pool_size=4`,
      `session = ${target} pool_mode=session`,
      '[pgbouncer]',
      `listen_addr = ${HOST}`,
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_type = any',
      'log_connections = 0',
      'log_disconnections = 0',
    ]
    writeFileSync(join(folder, 'pgbouncer.ini'), `${lines.join('\n')}\n`)
    return { args: ['pgbouncer.ini'], user: servers.unprivilegedOwnerOf(folder) }
  })
  return useServer(server)
}

export function usePostgres() {
  return useServer(servers.postgres())
}

/** `settings` are more arguments for the server. */
export function useMongo(...settings) {
  const server = useServer(servers.mongod(settings))
  return Object.assign(server, {
    /** Gives `use` a client of the official driver. `login` is `user:password@`. */
    async withClient(use, login = '', options = {}) {
      const client = new MongoClient(`mongodb://${login}${server.address}`, options)
      try {
        return await use(client)
      } finally {
        await client.close()
      }
    },
  })
}

/** A replica set of one member. */
export function useMongoReplicaSet() {
  const server = useMongo('--replSet', 'set', '--oplogSize', '128')
  const command = (it) =>
    server.withClient((client) => client.db('admin').command(it), '', { directConnection: true })
  beforeAll(async () => {
    await command({ replSetInitiate: { _id: 'set', members: [{ _id: 0, host: server.address }] } })
    await eventually(async () => (await command({ hello: 1 })).isWritablePrimary)
  })
  return server
}
