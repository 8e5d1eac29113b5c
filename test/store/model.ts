import { expect } from 'vitest'
import { open as openSqlite } from '../../src/index.js'

/** Mulberry32. `pick(n)` is a whole number below `n`. */
export function seeded(seed) {
  let state = seed
  return (n) => {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state)
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)
    return ((mixed ^ (mixed >>> 14)) >>> 0) % n
  }
}

/** Each changes the store and the `Map` of its live entries alike, and compares the answers. */
const OPERATIONS = {
  async set({ store, map, key, entry, options }) {
    await store.set(key, entry.value, options)
    map.set(key, entry)
  },
  async setWithoutWaiting({ store, map, key, entry, options, isSqlite }) {
    if (isSqlite) store.sync.set(key, entry.value, options)
    else await store.set(key, entry.value, options)
    map.set(key, entry)
  },
  async setMany({ store, map, keys, entry, options }) {
    await store.setMany(new Map(keys.map((key) => [key, entry.value])), options)
    for (const key of keys) map.set(key, entry)
  },
  async add({ store, map, key, entry, options }) {
    expect(await store.add(key, entry.value, options)).toBe(!map.has(key))
    if (!map.has(key)) map.set(key, entry)
  },
  async touch({ store, map, key, entry, options }) {
    expect(await store.touch(key, { ttl: options.ttl })).toBe(map.has(key))
    if (map.has(key)) map.set(key, { ...map.get(key), expiresAt: entry.expiresAt })
  },
  async incr({ store, map, entry, options }) {
    const old = map.get('n') ?? { ...entry, value: 0 }
    map.set('n', { ...old, value: old.value + 1 })
    expect(await store.incr('n', 1, options)).toBe(old.value + 1)
  },
  async pop({ store, map, key }) {
    expect(await store.pop(key)).toEqual(map.get(key)?.value)
    map.delete(key)
  },
  async deleteMany({ store, map, keys }) {
    expect(await store.deleteMany(keys)).toBe(keys.filter((key) => map.delete(key)).length)
  },
  async removeSome({ store, map, key, pick }) {
    const [remove, selects] = [
      [() => store.evict('red'), ([, { tags }]) => tags.includes('red')],
      [() => store.deleteWhere({ prefix: key }), ([other]) => other.startsWith(key)],
      [() => store.clear(), () => true],
    ][pick(10) === 0 ? 2 : pick(2)]
    const gone = [...map].filter(selects)
    expect(await remove()).toBe(gone.length)
    for (const [other] of gone) map.delete(other)
  },
  async transact({ store, map, key, keys, entry, options, pick }) {
    const abort = pick(2) === 0
    const working = store.transact(async (tx) => {
      await tx.deleteMany(keys)
      await tx.set(key, entry.value, options)
      if (abort) throw new Error('aborted')
    })
    if (abort) return expect(working).rejects.toThrow('aborted')
    await working
    for (const other of keys) map.delete(other)
    map.set(key, entry)
  },
  async list({ store, map }) {
    const keys = [...map.keys()].sort()
    expect([await store.keys(), await store.count()]).toEqual([keys, keys.length])
    const round = keys.filter((key) => map.get(key).tags.includes('round'))
    expect(await store.keys({ tag: 'round' })).toEqual(round)
  },
}

async function compare(store, map, key) {
  const found = await store.entry(key)
  const { value, expiresAt, tags } = found ?? {}
  expect(found && { value, expiresAt, tags }).toEqual(map.get(key))
}

/**
 * Random operations on two collections, with time passing, reopenings, compactions and snapshots.
 * Large values make checkpoints come by themselves. With two `handles`, they take turns.
 */
export async function runModel(location, { seed, steps, handles = 1, open = openSqlite }) {
  const pick = seeded(seed)
  let now = 1_800_000_000_000
  const reopen = () => open(location, { clock: () => now })
  const stores = [await reopen()]
  while (stores.length < handles) stores.push(await reopen())
  let maps = { a: new Map(), b: new Map() }
  let saved: { bytes: Uint8Array; maps: typeof maps } | undefined
  const isSqlite = open === openSqlite
  const operations = Object.values(OPERATIONS)
  const anyKey = () => `k${pick(24)}`

  for (let step = 0; step < steps; step++) {
    const turn = pick(handles)
    const rare = pick(100)
    if (rare < 2) stores[turn] = await stores[turn].close().then(reopen)
    else if (rare < 3) await stores[turn].compact()
    else if (rare < 4 && isSqlite)
      saved = { bytes: await stores[turn].snapshot(), maps: structuredClone(maps) }
    else if (rare < 6) await stores[turn].collection('a').expire()
    else if (rare < 7 && saved) {
      await stores[turn].restore(saved.bytes)
      maps = structuredClone(saved.maps)
    }

    now += pick(20)
    for (const map of Object.values(maps)) {
      for (const [key, { expiresAt }] of map) if ((expiresAt ?? Infinity) <= now) map.delete(key)
    }
    const name = pick(2) ? 'a' : 'b'
    const [store, map, key] = [stores[turn].collection(name), maps[name], anyKey()]
    const ttl = pick(2) ? null : 1 + pick(500)
    const tags = [[], ['red'], ['round'], ['red', 'round']][pick(4)]
    const values = [
      step,
      [undefined, new Date(step)],
      new Uint8Array([step]),
      'é'.repeat(pick(3000)),
    ]
    const value = pick(12) ? values[pick(4)] : `${step}`.padEnd(100_000 + pick(300_000))
    const entry = { value, expiresAt: ttl && now + ttl, tags }
    const keys = [anyKey(), anyKey(), anyKey()]
    const operation = operations[pick(operations.length)]
    await operation({ store, map, key, keys, entry, options: { ttl, tags }, pick, isSqlite })
    await compare(stores[pick(handles)].collection(name), map, key)
  }

  for (const store of stores) await store.close()
  const last = await reopen()
  for (const [name, map] of Object.entries(maps)) {
    await OPERATIONS.list({ store: last.collection(name), map })
    for (const key of map.keys()) await compare(last.collection(name), map, key)
  }
  expect(await last.check()).toEqual([])
  await last.close()
}
