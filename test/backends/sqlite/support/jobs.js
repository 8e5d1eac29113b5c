// What a peer can be asked to do. Each job gets the store first.
import assert from 'node:assert/strict'
import fs from 'node:fs'
import { setImmediate, setTimeout } from 'node:timers/promises'
import { open } from '../../../../dist/node/index.js'
import { audit, writeStep } from './ledger.js'

export * from './lock-jobs.js'

const errors = []
export const reported = () => errors

let background

/** Repeats `step` in the background until {@link stop}, letting messages in after each `burst`. */
function repeat(step, burst = 1, pause = setImmediate) {
  const loop = { steps: 0, stopped: false }
  loop.done = (async () => {
    while (!loop.stopped) {
      await step(loop.steps)
      if (++loop.steps % burst === 0) await pause()
    }
  })()
  loop.done.catch(() => {})
  background = loop
}

/** Gives the number of steps, or fails as the loop did. */
export async function stop() {
  background.stopped = true
  await background.done
  return background.steps
}

/** Gives every number that `incr` returned. The ballast fills the log. */
export async function count(store, times, ballast) {
  const seen = []
  for (let time = 0; time < times; time++) {
    seen.push(await store.incr('counter'))
    if (ballast) await store.set(`ballast:${time % 50}`, 'x'.repeat(ballast))
  }
  return seen
}

const isReserved = (path) => fs.readdirSync(`${path}-lock`).some((it) => it.startsWith('reserved'))
const blockForEver = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)

/** Counts until the lock's token is reserved, and gives the count. */
function burst(store, path) {
  let count = 0
  do store.sync.set('counter', ++count)
  while (!isReserved(path))
  return count
}

export function burstAndBlock(store, path) {
  fs.writeFileSync(`${path}.count`, String(burst(store, path)))
  fs.renameSync(`${path}.count`, `${path}.blocked`)
  blockForEver()
}

export function burstAndDie(store, path) {
  burst(store, path)
  fs.writevSync = () => process.kill(process.pid, 'SIGKILL')
  store.sync.set('counter', 0)
}

/** Each burst has a new store, which has met no rival yet and so is ready to reserve. */
export async function countInBursts(_store, path, bursts) {
  const result = { seen: [], revocations: 0 }
  const { renameSync } = fs
  fs.renameSync = (from, to) => {
    renameSync(from, to)
    if (to.includes('revoked.')) result.revocations++
  }
  for (const [length, pause] of bursts) {
    const store = await open(path, { timeout: '2m', onCorrupt: 'throw' })
    for (let time = 0; time < length; time++) result.seen.push(await store.incr('counter'))
    await setTimeout(pause)
    await store.close()
  }
  return result
}

export async function transfer(store, accounts, moves) {
  for (const [from, to, amount] of moves) {
    await store.transact(async (tx) => {
      await tx.set(accounts[from], (await tx.get(accounts[from])) - amount)
      await setImmediate()
      await tx.incr(accounts[to], amount)
      await tx.set('receipt', 'x'.repeat(30_000))
    })
  }
}

export function keepSumming(store, accounts, total) {
  const reads = [
    async () => [...(await store.getMany(accounts)).values()],
    () => store.values({ prefix: 'account:' }),
    () => store.transact((tx) => Promise.all(accounts.map((account) => tx.get(account)))),
  ]
  const step = async (index) => {
    const balances = await reads[index % reads.length]()
    assert.equal(
      balances.reduce((sum, balance) => sum + balance),
      total,
    )
  }
  repeat(step, 3, () => setTimeout(1))
}

/** Calls `method` on each key, and gives the results. */
export async function each(store, method, keys, ...args) {
  const results = []
  for (const key of keys) results.push(await store[method](key, ...args))
  return results
}

/** Writes as fast as it can, hardly ever leaving the lock free. */
export function hammer(store, key, length) {
  repeat((step) => store.sync.set(key, String(step).padEnd(length)), length > 1000 ? 10 : 200)
}

/** Goes on with the ledger of `name`. Each step that has resolved is noted in the file `receipt`. */
export async function keepLedger(store, name, receipt) {
  const first = (await audit(store, name)) + 1
  const file = fs.openSync(receipt, 'a')
  repeat(async (done) => {
    await writeStep(store, name, first + done)
    fs.writeSync(file, `${first + done}\n`)
  })
  background.done.finally(() => fs.closeSync(file)).catch(() => {})
}

const seen = []

export function keepAuditing(store, names) {
  const step = async () => {
    for (const [index, name] of names.entries()) {
      const steps = await audit(store, name)
      assert.ok(steps >= (seen[index] ?? 0), `${name} went back from ${seen[index]} to ${steps}`)
      seen[index] = steps
    }
  }
  repeat(step, 1, () => setTimeout(10))
}

/**
 * Halts at a write of the next checkpoint, `skipped` writes after its first undo frame. `how` is a
 * signal for this process, or 'block' for a thread. The file `flag` is made just before.
 */
export function haltInCheckpoint(_store, how, skipped, flag) {
  const UNDO = 2
  let left = -1
  let armed = true
  for (const name of ['writevSync', 'ftruncateSync', 'fdatasyncSync']) {
    const real = fs[name]
    fs[name] = (...args) => {
      if (left >= 0 && left-- === 0) {
        if (flag) fs.writeFileSync(flag, '')
        if (how === 'block') blockForEver()
        else process.kill(process.pid, how)
      }
      if (armed && name === 'writevSync' && args[1][0][4] === UNDO && args[2] > 0) {
        armed = false
        left = skipped
      }
      return real(...args)
    }
  }
}

const events = []

export function startWatching(store, filter) {
  store.watch(filter, (event) => events.push(event))
}

export const watched = () => events

/** Makes `calls` calls of many kinds, and gives what the process holds afterwards. */
export async function churn(store, path, calls) {
  const kinds = [
    (key, call) => store.set(key, { call, text: 'é'.repeat(call % 300) }, { tags: ['a'] }),
    (key) => store.get(key),
    (key) => store.has(key),
    () => store.incr('counter'),
    (key) => store.sync.get(key),
    (key) => store.set(key, new Uint8Array(200), { ttl: '1h' }),
    (key) => store.entry(key),
    (key) => store.keys({ prefix: key, limit: 2 }),
    (key) => store.delete(key),
    (key) => store.set(key, () => {}).catch(() => {}),
    (key) => store.getMany([key, 'counter']),
  ]
  for (let call = 0; call < calls; call++) await kinds[call % kinds.length](`k${call % 500}`, call)
  // A burst of writes keeps the lock's flag open for a moment after it ends.
  while (isReserved(path)) await setTimeout(20)
  for (const _ of [1, 2]) {
    await setTimeout(20)
    globalThis.gc()
  }
  const { heapUsed, external } = process.memoryUsage()
  return { heapUsed, external, files: fs.readdirSync('/dev/fd').length }
}
