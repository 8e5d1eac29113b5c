import { expect } from 'vitest'
import { seeded } from './model.js'

export const POLICIES = ['lru', 'lfu', 'fifo']

const LIMITS = { maxEntries: 8, maxBytes: 500 }

/** The policies as the manual states them. The `Map` is in order, from the least recent. */
class Model extends Map {
  constructor(policy) {
    super()
    this.policy = policy
  }

  read(key) {
    const entry = this.get(key)
    if (!entry || this.policy === 'fifo') return
    this.delete(key)
    this.set(key, { ...entry, reads: entry.reads + Number(this.policy === 'lfu') })
  }

  write(key, size) {
    const reads = this.get(key)?.reads ?? 0
    this.delete(key)
    const victims = [...this].sort(([, a], [, b]) => a.reads - b.reads)
    this.set(key, { size, reads })
    const bytes = () => [...this.values()].reduce((sum, entry) => sum + entry.size, 0)
    while (this.size > LIMITS.maxEntries || bytes() > LIMITS.maxBytes)
      this.delete(victims.shift()[0])
  }
}

/** Random reads, writes and reopenings. `open` takes the options for a store at one location. */
export async function runEvictionModel(policy, steps, open) {
  const reopen = () => open({ ...LIMITS, eviction: policy })
  const pick = seeded(9)
  const model = new Model(policy)
  let store = await reopen()
  for (let step = 0; step < steps; step++) {
    const key = 'abcdefghijklmnop'[pick(16)]
    const choice = pick(100)
    if (choice < 45) {
      const size = 1 + pick(120)
      await store.set(key, new Uint8Array(size - 1))
      model.write(key, size)
    } else if (choice < 90) {
      await store.get(key)
      model.read(key)
    } else if (choice < 98) {
      expect(await store.delete(key)).toBe(model.delete(key))
    } else {
      store = await store.close().then(reopen)
    }
    expect(await store.keys(), `step ${step}`).toEqual([...model.keys()].sort())
  }
  await store.close()
}
