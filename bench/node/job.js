// One measurement in a process of its own: `node job.js JOB CONTENDER FOLDER [COUNTS_AS_JSON]`.
import { closeSync, fsyncSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import {
  keyOf,
  pageOf,
  seeded,
  shuffled,
  TTL,
  timeCalls,
  timeReads,
  userOf,
  verify,
} from '../workload.js'
import { contenders } from './contenders.js'

const [job, name, folder, counts = '{}'] = process.argv.slice(2)
const openCache = (options) => contenders[name](folder, options)

/** Waits for the parent's signal, so that all the processes of a group run side by side. */
function startTogether() {
  console.log('ready')
  return new Promise((resolve) => process.stdin.once('data', resolve))
}

/** Reads each of `entries` keys once in every pass, in an order that `seed` decides. */
function timePasses(cache, { entries, passes, seed }, check) {
  const order = shuffled(entries, seed)
  return timeCalls(entries * passes, async (call) => {
    const index = order[call % entries]
    check(await cache.get(keyOf(index)), index)
  })
}

// The time of writes includes closing, and with it the last checkpoint.
const jobs = {
  async small({ entries, passes }) {
    const writer = await openCache()
    const write = (index) => writer.set(keyOf(index), userOf(index))
    const set = await timeCalls(entries, write, writer.close)
    const reader = await openCache()
    const first = await timePasses(reader, { entries, passes: 1, seed: 1 }, verify)
    const repeated = await timePasses(reader, { entries, passes, seed: 2 }, verify)
    await reader.close()
    return { set, 'first read': first, 'repeated read': repeated }
  },

  async pages({ entries, bytes, dated }) {
    // Building a page costs as much as storing it, so a few are built first and given new ids.
    const pages = Array.from({ length: 8 }, (_, index) => pageOf(index, bytes, dated))
    const writer = await openCache()
    const write = (id) => writer.set(keyOf(id), { ...pages[id % pages.length], id })
    const set = await timeCalls(entries, write, writer.close)
    const reader = await openCache()
    const first = await timePasses(reader, { entries, passes: 1, seed: 1 }, (page, id) => {
      const time = pages[id % pages.length].users.at(-1).updatedAt
      const isRight = page.id === id && page.users.at(-1).updatedAt.valueOf() === time.valueOf()
      if (!isRight) throw new Error(`Wrong value for ${id}`)
    })
    await reader.close()
    return { set, 'first read': first }
  },

  async mix({ seed, calls }) {
    const cache = await openCache()
    const random = seeded(seed)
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
    await startTogether()
    return timeCalls(calls, step, cache.close)
  },

  /** All contenders wait a minute for a lock. */
  async increment({ calls }) {
    const cache = await openCache({ timeout: 60_000 })
    await startTogether()
    return timeCalls(calls, () => cache.increment('count'), cache.close)
  },

  async readCount() {
    return (await openCache()).get('count')
  },

  /** Cubing the random number makes a few keys popular, as they are in real traffic. */
  async bounded({ maxEntries, keys, calls }) {
    const cache = await openCache({ maxEntries })
    const random = seeded(3)
    let hits = 0
    const lookUp = async () => {
      const index = Math.floor(random() ** 3 * keys)
      const value = await cache.get(keyOf(index))
      if (value === undefined) return cache.set(keyOf(index), userOf(index))
      verify(value, index)
      hits++
    }
    return { lookup: await timeCalls(calls, lookUp, cache.close), hitRate: hits / calls }
  },

  async memoize({ entries, reads }) {
    const cache = await openCache()
    let runs = 0
    const load = async (index) => {
      runs++
      return userOf(index)
    }
    const memoized = cache.store.memoize(load, { name: 'user', ttl: TTL })
    const call = async (index) => verify(await memoized(index), index)
    const set = await timeCalls(entries, (index) => cache.set(keyOf(index), userOf(index)))
    const miss = await timeCalls(entries, call)
    const get = await timeReads(cache, reads, entries)
    const random = seeded(1)
    const hit = await timeCalls(reads, () => call(Math.floor(random() * entries)))
    if (runs !== entries) throw new Error('A call missed')
    await cache.close()
    return { set, miss, get, hit }
  },

  /** Not measured. */
  async fill({ entries }) {
    const cache = await openCache()
    for (let start = 0; start < entries; start += 1000) {
      const length = Math.min(1000, entries - start)
      const pairs = Array.from({ length }, (_, at) => [keyOf(start + at), userOf(start + at)])
      if (cache.store) await cache.store.setMany(pairs, { ttl: 24 * TTL })
      else for (const [key, value] of pairs) await cache.set(key, value)
    }
    await cache.close()
  },

  async large({ entries, reads, writes }) {
    const cache = await openCache()
    const random = seeded(2)
    const overwrite = () => {
      const index = Math.floor(random() * entries)
      return cache.set(keyOf(index), userOf(index))
    }
    const get = await timeReads(cache, reads, entries)
    const set = await timeCalls(writes, overwrite, cache.close)
    return { get, set, mebibytes: process.resourceUsage().maxRSS / 1024 }
  },

  async firstGet() {
    const cache = await openCache()
    verify(await cache.get(keyOf(7)), 7)
  },

  async binary({ length }) {
    const bytes = new Uint8Array(length).map((_, index) => index % 251)
    const cache = name === 'file' ? plainFile() : await openCache()
    const start = performance.now()
    await cache.set('video', bytes)
    const read = await cache.get('video')
    const milliseconds = performance.now() - start
    if (Buffer.compare(read, bytes) !== 0) throw new Error('Wrong bytes')
    return { milliseconds }
  },

  // Loaded on demand, so that it adds nothing to the time of a whole process.
  fetch: async (given) => (await import('./fetch-hits.js')).timeFetchHits(name, folder, given),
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

console.log(JSON.stringify((await jobs[job](JSON.parse(counts))) ?? null))
