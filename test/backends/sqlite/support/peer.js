// The program behind peers.ts: opens a store from the build, and does what it is asked.
import { parentPort } from 'node:worker_threads'
import { open } from '../../../../dist/node/index.js'
import * as jobs from './jobs.js'

const JOBS = { ...jobs }
let store

async function run(name, args) {
  if (name in JOBS) return JOBS[name](store, ...args)
  if (name !== 'open') return store[name](...args)
  const [path, options, user] = args
  if (user !== undefined) {
    // The engine is loaded first, since the other user may not be able to read the build.
    await (await open('memory:')).close()
    process.setgid(user)
    process.setuid(user)
  }
  // A failure that is only reported would otherwise pass unseen.
  store = await open(path, { onError: (error) => jobs.reported().push(error.message), ...options })
}

const reply = (message) => (parentPort ? parentPort.postMessage(message) : process.send(message))

;(parentPort ?? process).on('message', ({ id, name, args }) => {
  run(name, args).then(
    (value) => reply({ id, value }),
    ({ message, code }) => reply({ id, error: { message, code } }),
  )
})
process.on('disconnect', () => process.exit())
