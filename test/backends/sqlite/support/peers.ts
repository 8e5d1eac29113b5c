import { fork, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'
import { onTestFinished } from 'vitest'

const PROGRAM = fileURLToPath(new URL('peer.js', import.meta.url))

/** Long enough that only a test which asks for a `TIMEOUT` meets one. */
const timeout = 120_000

/**
 * Opens the store in another process, which is killed when the test ends. `call` runs one of the
 * jobs in jobs.js there, or else the store's method of that name.
 */
export function inProcess(path, options = {}, { user, ...how } = {}) {
  const child = fork(PROGRAM, { execArgv: ['--expose-gc'], serialization: 'advanced', ...how })
  const send = (message) => child.send(message, () => {})
  return connect(child, send, () => child.kill('SIGKILL'), [path, { timeout, ...options }, user])
}

const UNSHARE = ['--pid', '--fork', '--mount-proc', '--kill-child']

export const canMakeNamespaces = () => spawnSync('unshare', [...UNSHARE, 'true']).status === 0

/** The same in a process id namespace of its own, as in another container. */
export const inNamespace = (path, options = {}) =>
  inProcess(path, options, { execPath: 'unshare', execArgv: [...UNSHARE, process.execPath] })

/** The same in a worker thread. */
export function inThread(path, options = {}) {
  const worker = new Worker(PROGRAM, { execArgv: [] })
  const send = (message) => worker.postMessage(message)
  return connect(worker, send, () => worker.terminate(), [path, { timeout, ...options }])
}

async function connect(handle, send, end, opening) {
  const calls = new Map()
  let count = 0
  const exited = once(handle, 'exit').then(([code, signal]) => {
    for (const { reject } of calls.values()) reject(new Error(`ended by ${signal ?? code}`))
    return signal
  })
  handle.on('message', ({ id, value, error }) => {
    if (error) calls.get(id).reject(Object.assign(new Error(error.message), error))
    else calls.get(id).resolve(value)
    calls.delete(id)
  })
  const peer = {
    exited,
    pid: handle.pid,
    signal: (name) => handle.kill(name),
    call: (name, ...args) =>
      new Promise((resolve, reject) => {
        calls.set(++count, { resolve, reject })
        send({ id: count, name, args })
      }),
    kill() {
      end()
      return exited
    },
  }
  onTestFinished(peer.kill)
  await peer.call('open', ...opening)
  return peer
}
