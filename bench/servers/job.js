// Measurements in a process of their own: `node job.js JOB SERVER URL COUNTS_AS_JSON`.
import { createClient } from 'redis'
import { keyOf, median, timeReads, userOf, verify } from '../workload.js'
import { CONTENDERS, openStore } from './contenders.js'

const [job, server, url, counts] = process.argv.slice(2)

/** Makes `count` calls, `width` at a time. Returns the microseconds for each call. */
async function timeInFlight(count, width, call) {
  let next = 0
  const work = async () => {
    while (next < count) await call(next++)
  }
  const start = performance.now()
  await Promise.all(Array.from({ length: width }, work))
  return ((performance.now() - start) * 1000) / count
}

/** The median milliseconds of `call`, which must return `expected`. */
async function timeRounds(rounds, expected, call, prepare) {
  const times = []
  for (let round = 0; round < rounds; round++) {
    await prepare?.()
    const start = performance.now()
    const result = await call()
    times.push(performance.now() - start)
    if (result !== expected) throw new Error(`Expected ${expected}, but got ${result}`)
  }
  return median(times)
}

const jobs = {
  /** The contenders take turns. The first round warms them up, and is not counted. */
  async calls({ entries, calls, widths, rounds }) {
    const caches = []
    for (const [name, open] of Object.entries(CONTENDERS)) {
      const cache = await open(server, url)
      const set = (call) => cache.set(keyOf(call % entries), userOf(call % entries))
      const get = async (call) => verify(await cache.get(keyOf(call % entries)), call % entries)
      await timeInFlight(entries, 50, set)
      caches.push({ name, cache, operations: { set, get } })
    }
    const times = {}
    for (let round = 0; round <= rounds; round++) {
      for (const [at, width] of widths.entries()) {
        for (const operation of ['get', 'set']) {
          for (const { name, operations } of caches) {
            const time = await timeInFlight(calls[at], width, operations[operation])
            const id = `${operation} ${width} ${name}`
            if (round > 0) times[id] = [...(times[id] ?? []), time]
          }
        }
      }
    }
    for (const { cache } of caches) await cache.close()
    return Object.fromEntries(Object.entries(times).map(([id, all]) => [id, median(all)]))
  },

  async local({ entries, reads }) {
    const store = await openStore(url, { collection: 'local', local: { ttl: '1m' } })
    for (let index = 0; index < entries; index++) await store.set(keyOf(index), userOf(index))
    await timeReads(store, reads, entries)
    const { mean } = await timeReads(store, reads, entries)
    await store.close()
    return mean
  },

  /** One collection grows through `sizes`. */
  async listings({ sizes, matches, rounds }) {
    const store = await openStore(url, { collection: 'large', timeout: '2m' })
    const fill = (from, to, options) => {
      const pairs = Array.from({ length: to - from }, (_, at) => [
        keyOf(from + at),
        userOf(from + at),
      ])
      return store.setMany(pairs, { ...options, atomic: server !== 'MongoDB' })
    }
    const results = []
    let filled = 0
    for (const size of sizes) {
      for (; filled < size; filled = Math.min(filled + 1000, size)) {
        await fill(filled, Math.min(filled + 1000, size))
      }
      const few = Math.min(matches, size)
      const list = async () => (await store.keys({ limit: few })).length
      const tag = () => fill(0, few, { tags: ['few'] })
      results.push({
        count: await timeRounds(rounds, size, () => store.count()),
        keys: await timeRounds(rounds, few, list),
        evict: await timeRounds(rounds, few, () => store.evict('few'), tag),
      })
      await fill(0, few)
    }
    await store.close()
    return results
  },

  /** The bytes of Redis's memory for each entry. */
  async memory({ entries, bytes }) {
    const admin = await createClient({ url }).connect()
    const used = async () => Number(/used_memory:(\d+)/.exec(await admin.info('memory'))[1])
    const value = 'x'.repeat(bytes - '""'.length)
    const results = {}
    for (const [name, open] of Object.entries(CONTENDERS)) {
      await admin.sendCommand(['FLUSHALL', 'SYNC'])
      const before = await used()
      const cache = await open(server, url)
      await timeInFlight(entries, 50, (index) => cache.set(keyOf(index), value))
      await cache.close()
      results[name] = ((await used()) - before) / entries
    }
    await admin.close()
    return results
  },
}

const result = await jobs[job](JSON.parse(counts))
// Not every Keyv adapter closes its connection.
process.stdout.write(JSON.stringify(result), () => process.exit())
