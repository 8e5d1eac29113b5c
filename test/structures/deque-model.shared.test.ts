import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Deque, open } from '../../src/index.js'
import { agreesWithModel, call, collect } from './model.js'

const value = fc.oneof(fc.integer({ min: 0, max: 4 }), fc.constantFrom(undefined, '', { a: [1] }))
const values = fc.array(value, { maxLength: 5 })
const index = fc.integer({ min: -9, max: 9 })
const anyCall = fc.oneof(
  {
    arbitrary: fc
      .tuple(fc.constantFrom('push', 'unshift'), values)
      .map(([name, more]) => [name, ...more]),
    weight: 5,
  },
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
    push(...more) {
      items.push(...more)
      while (items.length > maxLength) items.shift()
      return items.length
    },
    unshift(...more) {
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

test('a deque agrees with an array', async () => {
  const store = await open('memory:')
  let made = 0
  await agreesWithModel(anyCall, fc.constantFrom(Infinity, Infinity, 0, 1, 7), (maxLength) => {
    const deque = new Deque(store, `deque ${made++}`, { maxLength })
    const items = []
    return {
      structure: deque,
      model: (scratch) => arrayModel(scratch ? [...items] : items, maxLength),
      async check() {
        expect(await collect(deque)).toEqual(items)
        expect(await collect(deque.reversed())).toEqual(items.toReversed())
      },
    }
  })
  await store.close()
})
