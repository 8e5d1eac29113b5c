// One measurement in a process of its own: `node job.js JOB CONTENDER FOLDER [NUMBER]`.
import { closeSync, fsyncSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { keyOf, seeded, TTL, timeCalls, timeReads, userOf, verify } from '../workload.js'
import { contenders } from './contenders.js'

const [job, name, folder, argument] = process.argv.slice(2)
const number = Number(argument)
const openCache = () => contenders[name](folder)

const jobs = {
  /** The writes' time includes closing, and with it the last checkpoint. */
  async setAndGet() {
    const writer = await openCache()
    const write = (index) => writer.set(keyOf(index), userOf(index))
    const set = await timeCalls(20_000, write, writer.close)
    const reader = await openCache()
    const get = await timeReads(reader, number, 20_000)
    await reader.close()
    return { set, get }
  },

  /** Starts when the parent says so, so that all the processes run side by side. */
  async mix() {
    const cache = await openCache()
    const random = seeded(number)
    const step = async () => {
      const key = `key-${Math.floor(random() * 100)}`
      const choice = random()
      if (choice < 0.9) {
        const value = await cache.get(key)
        if (value !== undefined && !value.startsWith(`${key} `)) throw new Error('Wrong value')
      } else if (choice < 0.99) {
        await cache.set(key, `${key} `.padEnd(random() * 500, 'x'))
      } else {
        await cache.delete(key)
      }
    }
    console.log('ready')
    await new Promise((resolve) => process.stdin.once('data', resolve))
    return timeCalls(100_000, step, cache.close)
  },

  async memoize() {
    const cache = await openCache()
    let runs = 0
    const load = async (index) => {
      runs++
      return userOf(index)
    }
    const memoized = cache.store.memoize(load, { name: 'user', ttl: TTL })
    for (let index = 0; index < number; index++) {
      await cache.set(keyOf(index), await memoized(index))
    }
    const random = seeded(1)
    const hit = async () => {
      const index = Math.floor(random() * number)
      verify(await memoized(index), index)
    }
    const result = { get: await timeReads(cache, 100_000, number) }
    result.hit = await timeCalls(100_000, hit)
    if (runs !== number) throw new Error('A call missed')
    await cache.close()
    return result
  },

  async fill() {
    const cache = await openCache()
    for (let index = 0; index < number; index++) await cache.set(keyOf(index), userOf(index))
    await cache.close()
  },

  async large() {
    const cache = await openCache()
    const random = seeded(2)
    const overwrite = () => {
      const index = Math.floor(random() * number)
      return cache.set(keyOf(index), userOf(index))
    }
    const get = await timeReads(cache, 100_000, number)
    const set = await timeCalls(20_000, overwrite, cache.close)
    return { get, set, mebibytes: process.resourceUsage().maxRSS / 1024 }
  },

  async firstGet() {
    const cache = await openCache()
    verify(await cache.get(keyOf(7)), 7)
  },

  async binary() {
    const bytes = new Uint8Array(25_000_000).map((_, index) => index % 251)
    const cache = name === 'file' ? plainFile() : await openCache()
    const start = performance.now()
    await cache.set('video', bytes)
    const read = await cache.get('video')
    const milliseconds = performance.now() - start
    if (Buffer.compare(read, bytes) !== 0) throw new Error('Wrong bytes')
    return { milliseconds }
  },
}

function plainFile() {
  return {
    get: (key) => readFileSync(join(folder, key)),
    set(key, bytes) {
      const file = openSync(join(folder, key), 'w')
      writeFileSync(file, bytes)
      fsyncSync(file)
      closeSync(file)
    },
  }
}

console.log(JSON.stringify((await jobs[job]()) ?? null))
