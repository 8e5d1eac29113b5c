import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Deque, open } from '../../src/index.js'

const value = fc.oneof(fc.integer({ min: 0, max: 4 }), fc.constantFrom(undefined, '', { a: [1] }))
const values = fc.array(value, { maxLength: 5 })
const index = fc.integer({ min: -9, max: 9 })
const call = (name, ...args) => fc.tuple(fc.constant(name), ...args)
const anyCall = fc.oneof(
  { arbitrary: fc.oneof(call('push', values), call('unshift', values)), weight: 5 },
  ...['pop', 'shift', 'reverse', 'size', 'toArray'].map((name) => call(name)),
  ...['at', 'deleteAt', 'rotate'].map((name) => call(name, index)),
  ...['remove', 'count', 'includes'].map((name) => call(name, value)),
  call('set', index, value),
  fc.oneof(call('clear'), call('toArray'), call('size')),
)

/** The same calls on an array. */
function arrayModel(items, maxLength) {
  const place = (at) =>
    at < -items.length || at >= items.length ? -1 : (at + items.length) % items.length
  const same = (a) => (b) => JSON.stringify(a) === JSON.stringify(b)
  const cut = (at) => at >= 0 && items.splice(at, 1).length === 1
  return {
    push(more) {
      items.push(...more)
      while (items.length > maxLength) items.shift()
      return items.length
    },
    unshift(more) {
      items.unshift(...more)
      while (items.length > maxLength) items.pop()
      return items.length
    },
    pop: () => items.pop(),
    shift: () => items.shift(),
    reverse: () => void items.reverse(),
    size: () => items.length,
    toArray: () => [...items],
    at: (at) => items.at(at),
    deleteAt: (at) => cut(place(at)),
    rotate(steps) {
      for (let n = 0; n < Math.abs(steps) && items.length > 0; n++) {
        if (steps > 0) items.unshift(items.pop())
        else items.push(items.shift())
      }
    },
    remove: (item) => cut(items.findIndex(same(item))),
    count: (item) => items.filter(same(item)).length,
    includes: (item) => items.some(same(item)),
    set: (at, item) => (place(at) < 0 ? 'NOT_FOUND' : void items.splice(at, 1, item)),
    clear: () => items.splice(0).length,
  }
}

function make(deque, [name, ...args]) {
  const spread = name === 'push' || name === 'unshift' ? args[0] : args
  return deque[name](...spread).catch((error) => error.code)
}

async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

test('a deque agrees with an array, call by call, all at once and in transactions', async () => {
  const store = await open('memory:')
  const manner = fc.constantFrom('awaited', 'together', 'committed', 'undone')
  const rounds = fc.array(fc.tuple(manner, fc.array(anyCall, { maxLength: 12 })), { minLength: 3 })
  let made = 0
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(Infinity, 0, 1, 7), rounds, async (maxLength, script) => {
      const deque = new Deque(store, `deque ${made++}`, { maxLength })
      const items = []
      for (const [how, calls] of script) {
        const model = arrayModel(how === 'undone' ? [...items] : items, maxLength)
        const expected = calls.map(([name, ...args]) => model[name](...args))
        const together = (target) => Promise.all(calls.map((it) => make(target, it)))
        let results = []
        if (how === 'awaited') for (const it of calls) results.push(await make(deque, it))
        if (how === 'together') results = await together(deque)
        if (how === 'committed') results = await deque.transact(together)
        if (how === 'undone') {
          results = await deque
            .transact(async (tx) => Promise.reject(await together(tx)))
            .catch((it) => it)
        }
        expect(results).toEqual(expected)
        expect(await collect(deque)).toEqual(items)
        expect(await collect(deque.reversed())).toEqual(items.toReversed())
      }
    }),
    { seed: 4, numRuns: 100 },
  )
  await store.close()
})
