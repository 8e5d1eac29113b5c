/** Real servers on loopback ports, for the length of one test file. */
import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { MongoClient } from 'mongodb'
import { createClient } from 'redis'
import { afterAll, beforeAll, describe, it } from 'vitest'
import { findMongod } from '../../../scripts/mongodb.js'
import { findProgram } from '../../../scripts/system-packages.js'
import { eventually } from '../../../src/testing/harness.js'

export const HOST = '127.0.0.1'
const isRoot = process.getuid?.() === 0

function findPostgres() {
  const root = '/usr/lib/postgresql'
  const versions = existsSync(root) ? readdirSync(root) : []
  const programs = versions.map((version) => join(root, version, 'bin/postgres'))
  return programs.findLast(existsSync) ?? findProgram('postgres')
}

const PROGRAMS = {
  'redis-server': findProgram('redis-server'),
  memcached: findProgram('memcached'),
  postgres: findPostgres(),
  pgbouncer: findProgram('pgbouncer') ?? ['/usr/sbin/pgbouncer'].find(existsSync),
  mongod: findMongod(),
}

/** Debian has no package of these, so not every CI machine can install them. */
const OPTIONAL = ['mongod']

/** `describe`, if the server is installed. Otherwise a skip that says so, or a failure in CI. */
export function describeWith(program, name, body) {
  if (PROGRAMS[program]) return describe(name, body)
  const note = `${name}: ${program} is not installed`
  if (process.env.CI === 'true' && !OPTIONAL.includes(program)) {
    return it(name, () => Promise.reject(new Error(note)))
  }
  console.warn(`Skipping ${note}.`)
  return describe.skip(note, body)
}

/** Listens on a free port, and deals with each connection as `accept` says. */
export async function listen(accept) {
  const sockets = new Set()
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => {}))
    accept?.(socket)
  })
  await once(server.listen(0, HOST), 'listening')
  const close = () => {
    for (const socket of sockets) socket.destroy()
    return new Promise((resolve) => server.close(resolve))
  }
  return { port: server.address().port, close }
}

export async function freePort() {
  const { port, close } = await listen()
  await close()
  return port
}

function accepts(port) {
  const socket = connect(port, HOST)
  return once(socket, 'connect')
    .then(Boolean, () => false)
    .finally(() => socket.destroy())
}

/** A server that starts before the tests of the enclosing block, and keeps its port when restarted. */
function useServer(program, prepare) {
  let launch = {}
  let child: ChildProcess | undefined
  const server = {
    port: 0,
    folder: '',
    get address() {
      return `${HOST}:${server.port}`
    },
    async start() {
      const { args, user, isReady = () => accepts(server.port) } = launch
      const stdio = ['ignore', 'pipe', 'pipe']
      child = spawn(PROGRAMS[program], args, { cwd: server.folder, stdio, ...user })
      let log = ''
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (it) => (log += it))
      await eventually(() => {
        if (child.exitCode !== null) throw new Error(`${program} did not start:\n${log}`)
        return isReady()
      })
    },
    async stop() {
      if (!child || child.exitCode !== null || child.signalCode !== null) return
      child.kill(launch.signal ?? 'SIGKILL')
      await once(child, 'exit')
    },
  }
  beforeAll(async () => {
    server.port = await freePort()
    server.folder = mkdtempSync(join(tmpdir(), 'isocache-server-'))
    launch = await prepare(server)
    await server.start()
  })
  afterAll(async () => {
    await server.stop()
    if (server.folder) rmSync(server.folder, { recursive: true, force: true })
  })
  return server
}

/** `settings` gives more arguments for the server. */
export function useRedis(settings = () => []) {
  const server = useServer('redis-server', async (it) => ({
    args: ['--bind', HOST, '--port', `${it.port}`, '--save', '', ...(await settings(it))],
  }))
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

export function useMemcached(megabytes = 256, flags = []) {
  const server = useServer('memcached', ({ port }) => ({
    args: [
      `-l${HOST}`,
      `-p${port}`,
      '-U0',
      '-t1',
      `-m${megabytes}`,
      ...flags,
      ...(isRoot ? ['-uroot'] : []),
    ],
  }))
  return Object.assign(server, {
    /** Sends a line of the text protocol, and gives the answer. */
    async command(line) {
      const socket = connect(server.port, HOST)
      socket.write(`${line}\r\nquit\r\n`)
      return Buffer.concat(await socket.toArray()).toString()
    },
  })
}

/** PostgreSQL and PgBouncer refuse to run as root. */
function unprivilegedOwnerOf(folder) {
  if (!isRoot) return {}
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])))
  chownSync(folder, uid, gid)
  return { uid, gid }
}

/** In front of `postgres`, with a database for each pool mode: `transaction` and `session`. */
export function usePgBouncer(postgres) {
  return useServer('pgbouncer', ({ port, folder }) => {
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
    return { args: ['pgbouncer.ini'], user: unprivilegedOwnerOf(folder) }
  })
}

export function usePostgres() {
  const sibling = (name) => join(PROGRAMS.postgres, '..', name)
  const run = promisify(execFile)
  const client = () => ['-h', HOST, '-p', `${server.port}`, '-U', 'postgres']
  const server = useServer('postgres', async ({ port, folder }) => {
    const user = unprivilegedOwnerOf(folder)
    const setUp = ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '-N']
    await run(sibling('initdb'), setUp, { cwd: folder, ...user })
    return {
      args: ['-D', 'data', '-h', HOST, '-p', `${port}`, '-k', '', '-F'],
      user,
      signal: 'SIGINT',
      isReady: () => run(sibling('pg_isready'), client()).then(Boolean, () => false),
    }
  })
  return Object.assign(server, {
    command: async (sql) => (await run(sibling('psql'), [...client(), '-XAtc', sql])).stdout.trim(),
  })
}

/** `settings` are more arguments for the server. */
export function useMongo(...settings) {
  const storage = ['--dbpath', '.', '--wiredTigerCacheSizeGB', '0.25']
  const server = useServer('mongod', ({ port }) => ({
    args: ['--bind_ip', HOST, '--port', `${port}`, '--nounixsocket', ...storage, ...settings],
  }))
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
