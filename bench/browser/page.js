// Runs in Chromium. Each call of a job is made in a new page.
import Dexie from 'dexie'
import * as idbKeyval from 'idb-keyval'
import localforage from 'localforage'
import { open } from '../../dist/browser/index.js'
import { keyOf, TTL, timeCalls, timeReads, userOf, verify } from '../workload.js'

/** The peers have no expiry of their own, so it is stored beside the value. */
const withExpiry = ({ get, set }) => ({
  async get(key) {
    const entry = await get(key)
    return entry && entry.expiresAt > Date.now() ? entry.value : undefined
  },
  set: (key, value) => set(key, { value, expiresAt: Date.now() + TTL }),
})

const contenders = {
  async isocache(name) {
    const store = await open(name)
    return {
      get: (key) => store.get(key),
      set: (key, value) => store.set(key, value, { ttl: TTL }),
    }
  },
  'idb-keyval'(name) {
    const store = idbKeyval.createStore(name, 'cache')
    return withExpiry({
      get: (key) => idbKeyval.get(key, store),
      set: (key, entry) => idbKeyval.set(key, entry, store),
    })
  },
  localForage(name) {
    const store = localforage.createInstance({ name })
    return withExpiry({
      get: (key) => store.getItem(key),
      set: (key, it) => store.setItem(key, it),
    })
  },
  Dexie(name) {
    const db = new Dexie(name)
    db.version(1).stores({ cache: '' })
    return withExpiry({ get: (key) => db.cache.get(key), set: (key, it) => db.cache.put(it, key) })
  },
}

const COUNT = 2000

globalThis.jobs = {
  async calls(contender, name) {
    const cache = await contenders[contender](name)
    await cache.get('connect')
    const write = (index) => cache.set(keyOf(index), userOf(index))
    const oneByOne = await timeCalls(COUNT, write)
    const start = performance.now()
    await Promise.all(Array.from({ length: COUNT }, (_, index) => write(COUNT + index)))
    const atOnce = { mean: ((performance.now() - start) * 1000) / COUNT }
    const get = await timeReads(cache, 5 * COUNT, 2 * COUNT)
    return { get, 'set, one by one': oneByOne, 'set, at once': atOnce }
  },

  async fill(name, bytes) {
    const store = await open(name)
    for (let next = 0; (await store.volume()) < bytes; next += COUNT) {
      const indexes = Array.from({ length: COUNT }, (_, index) => next + index)
      const entries = indexes.map((index) => [keyOf(index), userOf(index)])
      await store.setMany(entries, { ttl: TTL })
    }
    await store.close()
  },

  async open(name) {
    const start = performance.now()
    const store = await open(name)
    const value = await store.get(keyOf(7))
    const milliseconds = performance.now() - start
    if (name !== 'empty') verify(value, 7)
    return { milliseconds }
  },
}
