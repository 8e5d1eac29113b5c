// The jobs of a peer that test the lock: other systems' behaviour, pauses and takeovers.
import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'

const real = { ...fs }
const nap = (milliseconds) =>
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds)

/** Nobody can judge this thread's liveness, as with Deno without permissions. Call it first. */
export function hideIdentity() {
  globalThis.Deno = { permissions: { querySync: () => ({ state: 'denied' }) } }
}

/** Short sleeps take no real time, so a lock is taken over after milliseconds. Syncs do nothing. */
export function hurry() {
  const [now, date, timer] = [performance.now.bind(performance), Date.now, setTimeout]
  let skipped = 0
  performance.now = () => now() + skipped
  Date.now = () => date() + Math.round(skipped)
  globalThis.setTimeout = (callback, delay) => {
    if (delay > 100) return timer(callback, delay)
    skipped += delay
    return timer(callback, 0)
  }
  // Files look old at once, which leaves only the second for which they have to be watched.
  skipped += 10_000
  fs.fsyncSync = fs.fdatasyncSync = () => {}
}

const state = { depth: 0, left: -1, from: undefined, gate: undefined, takeovers: 0 }

/** Watches this thread's file operations, for {@link pauseIn} and {@link takeovers}. */
export function instrument() {
  for (const name of Object.keys(fs).filter((it) => it.endsWith('Sync'))) {
    const call = fs[name]
    fs[name] = (...args) => {
      if (state.depth === 0 && !state.from && state.left-- === 0) pause()
      state.depth++
      try {
        const result = call(...args)
        if (name === 'renameSync' && args[1].includes('hfence.')) {
          state.takeovers++
          state.from = undefined
        }
        return result
      } finally {
        state.depth--
      }
    }
  }
}

function pause() {
  state.depth++
  real.writeFileSync(`${state.gate}.paused`, '')
  while (!real.existsSync(`${state.gate}.resume`)) nap(1)
  state.depth--
}

/** Returns how often this thread has taken a lock from a stalled owner since the last call. */
export function takeovers() {
  const count = state.takeovers
  state.takeovers = 0
  return count
}

/**
 * Calls a method of the store, and stops before file operation number `step` until the file
 * `<gate>.resume` exists. Operations are counted from the call, or from its takeover.
 */
export async function pauseIn(store, { step, gate, from, burst }, method, ...args) {
  const isReserved = () => real.readdirSync(burst).some((it) => it.startsWith('reserved'))
  while (burst && !isReserved()) await store.set('burst', 0)
  Object.assign(state, { left: step, gate, from })
  try {
    await store[method](...args)
  } finally {
    state.left = -1
  }
}

/** Returns the numbers that `incr` returned, and how many calls lost the lock instead. */
export async function countOrLose(store, times, ballast) {
  const result = { seen: [], lost: 0 }
  for (let time = 0; time < times; time++) {
    try {
      result.seen.push(await store.incr('counter'))
      await store.setMany({ [`a${time % 9}`]: 'x'.repeat(ballast), b: time })
    } catch (error) {
      if (!/another took over/.test(error.message)) throw error
      result.lost++
    }
  }
  return result
}

/** Stalls before one in `odds` file operations. */
export function stallAtRandom(_store, odds, milliseconds) {
  for (const name of ['existsSync', 'ftruncateSync', 'openSync', 'renameSync', 'writevSync']) {
    const call = fs[name]
    fs[name] = (...args) => {
      if (Math.random() * odds < 1) nap(milliseconds)
      return call(...args)
    }
  }
}

/** Windows, in a runtime with no exclusive open: a rename of the token follows the file it found. */
export function modelWindows() {
  Object.defineProperty(process, 'platform', { value: 'win32' })
  fs.renameSync = (from, to) => {
    const folder = dirname(from)
    if (!basename(folder).endsWith('lock')) return real.renameSync(from, to)
    const { ino } = real.statSync(from)
    for (;;) {
      for (const path of real.readdirSync(folder).map((name) => join(folder, name))) {
        try {
          if (real.statSync(path).ino === ino) return real.renameSync(path, to)
        } catch (error) {
          if (error.code !== 'ENOENT') throw error
        }
      }
    }
  }
}

export const setSync = (store, key, value) => store.sync.set(key, value)
