import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Index, open } from '../../src/index.js'
import { agreesWithModel, call, collect } from './model.js'

const key = fc.constantFrom('', 'a', 'b', 'header', 'o:0', '⟦', '\0', '\ud800', '\uffff', '😀')
const value = fc.oneof(fc.nat(9), fc.constantFrom(undefined, new Uint8Array([1])))
const side = fc.constantFrom('front', 'back')
const queue = fc.record({ side, prefix: fc.constantFrom(undefined, 'q', 'q-5') })
const range = fc.record({ reverse: fc.boolean(), limit: fc.option(fc.nat(4), { nil: undefined }) })
const anyCall = fc.oneof(
  call('update', fc.array(fc.tuple(key, value), { maxLength: 4 })),
  ...['set', 'setDefault'].map((name) => call(name, key, value)),
  ...['get', 'has', 'delete', 'pop'].map((name) => call(name, key)),
  ...['peekItem', 'popItem'].map((name) => call(name, fc.record({ side }))),
  call('push', value, queue),
  call('pull', queue),
  call('entries', range),
  fc.oneof(call('clear'), call('size'), call('size')),
)

const points = (text) =>
  [...text].map((it) => it.codePointAt(0).toString(16).padStart(6, '0')).join('')

/** The same calls on a `Map`. */
function mapModel(map, order) {
  const pairs = () =>
    order === 'key' ? [...map].sort(([a], [b]) => (points(a) < points(b) ? -1 : 1)) : [...map]
  const end = (list, side) => list.at(side === 'front' ? 0 : -1)
  const head = (prefix) => (prefix === undefined ? '' : `${prefix}-`)
  const queued = (prefix) =>
    [...map.keys()].filter((it) => RegExp(`^${head(prefix)}\\d{15}$`).test(it)).sort()
  function take(name) {
    const pair = map.has(name) ? [name, map.get(name)] : undefined
    map.delete(name)
    return pair
  }
  return {
    update(more) {
      for (const [name, item] of more) map.set(name, item)
    },
    set: (name, item) => void map.set(name, item),
    setDefault: (name, item) => (map.has(name) ? map : map.set(name, item)).get(name),
    get: (name) => map.get(name),
    has: (name) => map.has(name),
    delete: (name) => map.delete(name),
    pop: (name) => take(name)?.[1],
    peekItem: ({ side }) => end(pairs(), side),
    popItem: ({ side }) => take(end(pairs(), side)?.[0]),
    push(item, { prefix, side }) {
      const last = end(queued(prefix), side)
      const name =
        head(prefix) + (last ? Number(last.slice(-15)) + (side === 'back' ? 1 : -1) : 5e14)
      map.set(name, item)
      return name
    },
    pull: ({ prefix, side }) => take(end(queued(prefix), side)),
    entries: ({ reverse, limit }) => (reverse ? pairs().reverse() : pairs()).slice(0, limit),
    size: () => map.size,
    clear: () => [...map.keys()].filter(take).length,
  }
}

test.each(['key', 'insertion'])('an index in %s order agrees with a Map', async (order) => {
  const store = await open('memory:')
  let made = 0
  await agreesWithModel(anyCall, fc.constant(order), () => {
    const index = new Index(store, `index ${made++}`, { order })
    const map = new Map()
    return {
      structure: index,
      model: (scratch) => mapModel(scratch ? new Map(map) : map, order),
      async check() {
        expect(await collect(index)).toEqual(mapModel(map, order).entries({}))
        expect(await index.size()).toBe(map.size)
      },
    }
  })
  await store.close()
})
