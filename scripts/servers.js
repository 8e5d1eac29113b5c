// Real servers on loopback ports, for the tests and the benchmark.
import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { findCondaServer } from './conda.js'
import { findProgram } from './system-packages.js'

export const HOST = '127.0.0.1'
const START_LIMIT = 50_000
const isRoot = process.getuid?.() === 0

function findPostgres() {
  const root = '/usr/lib/postgresql'
  const versions = existsSync(root) ? readdirSync(root) : []
  const programs = versions.map((version) => join(root, version, 'bin/postgres'))
  return programs.findLast(existsSync) ?? findProgram('postgres')
}

/** The path of each server that is installed. */
export const PROGRAMS = {
  'redis-server': findProgram('redis-server'),
  'valkey-server': findCondaServer('valkey-server'),
  memcached: findProgram('memcached'),
  postgres: findPostgres(),
  pgbouncer: findProgram('pgbouncer') ?? ['/usr/sbin/pgbouncer'].find(existsSync),
  mongod: findCondaServer('mongod'),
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

/** A server that runs from `create` to `remove`, and keeps its port and folder when restarted. */
export function serverOf(program, prepare) {
  let launch = {}
  let child
  const server = {
    program,
    port: 0,
    folder: '',
    get address() {
      return `${HOST}:${server.port}`
    },
    async create() {
      server.port = await freePort()
      server.folder = mkdtempSync(join(tmpdir(), 'isocache-server-'))
      launch = await prepare(server)
      await server.start()
    },
    async start() {
      const { args, user, isReady = () => accepts(server.port) } = launch
      const stdio = ['ignore', 'pipe', 'pipe']
      child = spawn(PROGRAMS[program], args, { cwd: server.folder, stdio, ...user })
      let log = ''
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (it) => (log += it))
      for (const end = performance.now() + START_LIMIT; !(await isReady()); await sleep(5)) {
        if (child.exitCode !== null || performance.now() > end) {
          throw new Error(`${program} did not start:\n${log}`)
        }
      }
    },
    signal: (name) => child.kill(name),
    async stop() {
      if (!child || child.exitCode !== null || child.signalCode !== null) return
      child.kill(launch.signal ?? 'SIGKILL')
      await once(child, 'exit')
    },
    async remove() {
      await server.stop()
      if (server.folder) rmSync(server.folder, { recursive: true, force: true })
    },
  }
  return server
}

/** `settings` returns more arguments for the server, which may start with a configuration file. */
export function redis(settings = () => [], program = 'redis-server') {
  return serverOf(program, async (server) => ({
    args: [...(await settings(server)), '--bind', HOST, '--port', `${server.port}`, '--save', ''],
  }))
}

export function memcached(megabytes = 256, flags = []) {
  const settings = ['-U0', '-t1', `-m${megabytes}`, ...flags, ...(isRoot ? ['-uroot'] : [])]
  return serverOf('memcached', ({ port }) => ({ args: [`-l${HOST}`, `-p${port}`, ...settings] }))
}

/** PostgreSQL and PgBouncer refuse to run as root. */
export function unprivilegedOwnerOf(folder) {
  if (!isRoot) return {}
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])))
  chownSync(folder, uid, gid)
  return { uid, gid }
}

export function postgres() {
  const sibling = (name) => join(PROGRAMS.postgres, '..', name)
  const run = promisify(execFile)
  const client = () => ['-h', HOST, '-p', `${server.port}`, '-U', 'postgres']
  const server = serverOf('postgres', async ({ port, folder }) => {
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
export function mongod(settings = []) {
  const storage = ['--dbpath', '.', '--wiredTigerCacheSizeGB', '0.25']
  return serverOf('mongod', ({ port }) => ({
    args: ['--bind_ip', HOST, '--port', `${port}`, '--nounixsocket', ...storage, ...settings],
  }))
}
