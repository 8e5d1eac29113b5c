// The measurements that start in a page that has loaded. Each is run in a new page.
import { connect } from '#contender'
import { keyOf, pageOf, shuffled, timeCalls, userOf, verify } from '../../workload.js'

const FILL_STEP = 500

const range = (from, to) => Array.from({ length: to - from }, (_, offset) => from + offset)

/** Times `read` on each of `count` indexes once, and then on each again. */
async function firstAndRepeated(count, read) {
  const pass = (order) => timeCalls(count, (at) => read(order[at]))
  return [await pass(shuffled(count, 1)), await pass(shuffled(count, 2))]
}

globalThis.jobs = {
  async write(name, count) {
    const cache = connect(name)
    await cache.get('connect')
    const write = (index) => cache.set(keyOf(index), userOf(index))
    const oneByOne = await timeCalls(count, write)
    const start = performance.now()
    await Promise.all(range(count, 2 * count).map(write))
    const atOnce = { mean: ((performance.now() - start) * 1000) / count }
    return { 'set, one by one': oneByOne, 'set, at once': atOnce }
  },

  async read(name, count) {
    const cache = connect(name)
    await cache.get('connect')
    const read = async (index) => verify(await cache.get(keyOf(index)), index)
    const [first, repeated] = await firstAndRepeated(count, read)
    return { 'get, first': first, 'get, repeated': repeated }
  },

  async fill(from, to, bytes) {
    const cache = connect('answers')
    for (let next = from; next < to; next += FILL_STEP) {
      const indexes = range(next, Math.min(to, next + FILL_STEP))
      await cache.setMany(indexes.map((index) => [keyOf(index), pageOf(index, bytes)]))
    }
    await cache.close?.()
  },

  async fetch(count) {
    const cache = connect('responses')
    const cachedFetch = await cache.fetcher()
    const read = async (index) => {
      const { id } = await (await cachedFetch(`/api/${index}`)).json()
      if (id !== index) throw new Error(`Wrong body for ${index}`)
    }
    // One more URL, so that opening is not timed.
    await read(count)
    const [first, repeated] = await firstAndRepeated(count, read)
    await cache.close?.()
    return { 'hit, first': first, 'hit, repeated': repeated }
  },
}
