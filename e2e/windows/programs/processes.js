// `processes.js SCENE LOCATION`: plays a scene with copies of itself, and prints the result as JSON.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { isMainThread, parentPort, Worker } from 'node:worker_threads'
import { open } from 'isocache'
import { audit, writeStep } from '../../../test/backends/sqlite/support/ledger.js'

const [name, location] = process.argv.slice(2)
const STRICT = { onCorrupt: 'throw', timeout: '2m' }
/** Less than it would take to give up on an owner by its age. */
const PROMPT = { onCorrupt: 'throw', timeout: '6s' }
const range = (length) => Array.from({ length }, (_, index) => index)

/** Starts a process in a role. `next` resolves to its next message, and rejects if it has ended. */
function start(role) {
  const child = fork(process.argv[1], [role, location], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  })
  const exited = once(child, 'exit')
  const failed = exited.then(([code]) => Promise.reject(new Error(`${role} ended with ${code}`)))
  failed.catch(() => {})
  return {
    next: async () => (await Promise.race([once(child, 'message'), failed]))[0],
    send: (message) => child.send(message),
    kill: () => child.kill() && exited,
  }
}

/** Has `count` processes that have all started play `role` at once, and returns their results. */
async function together(count, role) {
  const peers = range(count).map(() => start(role))
  await Promise.all(peers.map((peer) => peer.next()))
  for (const peer of peers) peer.send('go')
  const results = await Promise.all(peers.map((peer) => peer.next()))
  await Promise.all(peers.map((peer) => peer.kill()))
  return results
}

async function onSignal(work) {
  process.on('message', async () => process.send(await work()))
  process.send('ready')
}

const ROLES = {
  counter: () =>
    onSignal(async () => {
      const store = await open(location, STRICT)
      const square = store.memoize((number) => number ** 2, { name: 'square' })
      const result = { seen: [], hits: 0 }
      for (const number of range(150)) {
        result.seen.push(await store.incr('counter'))
        const { status, value } = await square.detailed(number % 30)
        if (value !== (number % 30) ** 2) throw new Error(`Wrong square of ${number % 30}`)
        result.hits += Number(status === 'hit')
      }
      return result
    }),

  opener: () =>
    onSignal(async () => {
      const seen = []
      for (const index of range(6)) {
        const store = await open(`${location}.${index}`, STRICT)
        seen.push(await store.incr('counter'))
      }
      return seen
    }),

  async victim() {
    const store = await open(location, STRICT)
    const receipt = fs.openSync('receipt', 'a')
    process.send('ready')
    for (let step = (await audit(store, 'victim')) + 1; ; step++) {
      await writeStep(store, 'victim', step)
      fs.writeSync(receipt, `${step}\n`)
    }
  },

  async staller() {
    const store = await open(location, STRICT)
    fs.writevSync = () => {
      parentPort.postMessage('stalled')
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
    }
    await store.set('stalled', true)
  },
}

const SCENES = {
  async count() {
    const results = await together(4, 'counter')
    const [{ hits }] = await together(1, 'counter')
    const distinct = new Set(results.flatMap((result) => result.seen)).size
    return { distinct, hitsAfterRestart: hits, total: await (await open(location)).get('counter') }
  },

  async openEmpty() {
    for (const index of range(6)) fs.writeFileSync(`${location}.${index}`, '')
    const seen = await together(4, 'opener')
    return range(6).map((index) => seen.map((it) => it[index]).sort())
  },

  async kill() {
    const store = await open(location, PROMPT)
    const result = { lost: 0, steps: 0, rivalSteps: 0 }
    for (const round of range(6)) {
      const victim = start('victim')
      await victim.next()
      while (!fs.readFileSync('receipt', 'utf8').includes(`${result.steps + 2}\n`)) await sleep(5)
      await sleep(round * 7)
      await victim.kill()
      await writeStep(store, 'rival', ++result.rivalSteps)
      const acknowledged = Number(fs.readFileSync('receipt', 'utf8').trim().split('\n').at(-1))
      result.steps = await audit(store, 'victim')
      result.lost += Math.max(acknowledged - result.steps, 0)
    }
    return { lost: result.lost, rival: await audit(store, 'rival'), problems: await store.check() }
  },

  async stall() {
    const store = await open(location, { ...PROMPT, timeout: '10s' })
    const worker = new Worker(process.argv[1], { argv: ['staller', location] })
    await once(worker, 'message')
    const whileStalled = await store.set('a', 1).catch((error) => error.code)
    await worker.terminate()
    await (await open(location, PROMPT)).set('b', 2)
    return { whileStalled, keys: await store.keys() }
  },
}

if (isMainThread && name in SCENES) console.log(JSON.stringify(await SCENES[name]()))
else await ROLES[name]()
