import { Index } from '../structures/index-map.js'
import { codeOf, collect, failure, type Need, type Suite, times } from './harness.js'
import { counter, manual } from './memoize-probes.js'

const needs: Need[] = ['groups', 'listing']
const shared: Need[] = [...needs, 'reopen']
const name = 'fn'

export function indexes({ describe, test, testWithout, expect }: Suite): void {
  describe('Index', () => {
    test('reads and writes like a map', needs, async ({ open }) => {
      const index = new Index(await open(), 'index')
      await index.set('header', undefined)
      await index.update(new Map([['', new Date(1)]]))
      expect([await index.has('header'), await index.has('other')]).toEqual([true, false])
      expect(await index.get('header', { default: 1 })).toBe(undefined)
      expect(await index.get('other', { default: 1 })).toBe(1)
      expect([await index.setDefault('a', 1), await index.setDefault('a', 2)]).toEqual([1, 1])
      expect([await index.pop(''), await index.pop('', { default: 0 })]).toEqual([new Date(1), 0])
      expect([await index.delete('a'), await index.delete('a')]).toEqual([true, false])
      expect(await codeOf(index.update({ a: 1, b: Symbol() }))).toBe('UNSERIALIZABLE')
      expect(await codeOf(index.get(1 as never))).toBe('INVALID_ARGUMENT')
      expect([await index.size(), await index.clear(), await index.size()]).toEqual([1, 1, 0])
      expect([await index.peekItem(), await index.popItem()]).toEqual([undefined, undefined])
    })

    const ORDERS = { key: ['a', 'b', '\uffff', '😀'], insertion: ['b', '😀', '\uffff', 'a'] }
    for (const order of ['key', 'insertion'] as const) {
      test(`keeps ${order} order, which is stored`, shared, async ({ open, reopen }) => {
        const store = await open()
        const keys = ORDERS[order]
        await new Index(store, 'index', { order }).update({
          b: 0,
          a: 0,
          '😀': '😀',
          '\uffff': '\uffff',
        })
        const index = new Index(await reopen(store), 'index')
        await index.delete('a')
        await index.update({ a: 'a', b: 'b' })
        const pairs = keys.map((key) => [key, key])
        expect([await index.keys(), await index.values()]).toEqual([keys, keys])
        expect([await index.entries(), await collect(index)]).toEqual([pairs, pairs])
        expect(await index.keys({ reverse: true, limit: 2 })).toEqual([keys[3], keys[2]])
        expect([await index.peekItem(), await index.peekItem({ side: 'front' })]).toEqual([
          pairs[3],
          pairs[0],
        ])
        expect([await index.popItem(), await index.popItem({ side: 'front' })]).toEqual([
          pairs[3],
          pairs[0],
        ])
        const other = new Index(store, 'index', { order: order === 'key' ? 'insertion' : 'key' })
        expect(await codeOf(other.size())).toBe('INVALID_ARGUMENT')
      })

      test(`in ${order} order, each pair is popped by one program`, shared, async (t) => {
        const store = await t.open()
        const pairs = times(20, (n) => [`key ${n + 10}`, n] as const)
        await new Index(store, 'index', { order }).update(pairs)
        const both = [store, await t.reopen(store)].map((each) => new Index(each, 'index'))
        const popped = await Promise.all(both.flatMap((index) => times(10, () => index.popItem())))
        expect(popped.sort()).toEqual(pairs)
      })
    }

    test('push and pull keep queues among the other keys', needs, async ({ open }) => {
      const index = new Index(await open(), 'index')
      await index.update({ '5000': 'other', 'jobs-500': 'other' })
      expect([
        await index.push('b'),
        await index.push('c'),
        await index.push('a', { side: 'front' }),
      ]).toEqual(['500000000000000', '500000000000001', '499999999999999'])
      expect(await index.push('job', { prefix: 'jobs' })).toBe('jobs-500000000000000')
      expect(await index.pull()).toEqual(['499999999999999', 'a'])
      expect(await index.pull({ side: 'back' })).toEqual(['500000000000001', 'c'])
      expect(await index.pull({ prefix: 'jobs' })).toEqual(['jobs-500000000000000', 'job'])
      expect([await index.pull({ prefix: 'jobs' }), await index.size()]).toEqual([undefined, 3])
    })

    test('equals compares order only with another index', needs, async (t) => {
      const store = await t.open()
      const index = new Index(store, 'index')
      const other = new Index(store, 'other', { order: 'insertion' })
      const pairs = { b: [2], a: 1 }
      await Promise.all([index.update(pairs), other.update(pairs)])
      const candidates = [
        pairs,
        new Map(Object.entries(pairs)),
        index,
        other,
        { a: 1 },
        { b: [3], a: 1 },
      ]
      const results = await Promise.all(candidates.map((it) => index.equals(it)))
      expect(results).toEqual([true, true, true, false, false, false])
    })

    test('transact sees its own writes, and runs again after a conflict', needs, async (t) => {
      const index = new Index(await t.open(), 'index')
      await index.update({ b: 2, c: 3 })
      await failure(index.transact((tx) => tx.clear().then(() => Promise.reject(new Error('no')))))
      let runs = 0
      const keys = await index.transact(async (tx) => {
        await tx.set('d', 4)
        await tx.popItem({ side: 'front' })
        if (++runs === 1) await index.set('a', 1)
        return tx.keys()
      })
      expect([keys, await index.keys(), runs]).toEqual([['b', 'c', 'd'], keys, 2])
    })

    test('memoize keeps its results as items that never expire', needs, async (t) => {
      const index = new Index(await t.open({ ttl: '1h' }), 'index', { order: 'insertion' })
      await index.set('own', 0)
      const fn = index.memoize(counter(), { name, version: 2, lock: true })
      await Promise.all(times(5, (n) => fn(n)))
      t.clock.advance('2h')
      expect([(await fn.detailed(0)).status, await index.size()]).toEqual(['hit', 6])
      expect(await index.get(fn.key(1))).toBe(await fn(1))
      expect([await fn.invalidate(1), await fn.clear()]).toEqual([true, 4])
      expect([await index.entries(), await index.size()]).toEqual([[['own', 0]], 1])
      expect(await codeOf(() => index.memoize(counter(), { name, ttl: 1 } as never))).toBe(
        'INVALID_ARGUMENT',
      )
    })

    test('delete and clear invalidate a memoized load in flight', needs, async ({ open }) => {
      const index = new Index(await open(), 'index')
      const { fn, run } = manual()
      const memoized = index.memoize(fn, { name })
      const routes = [() => index.delete(memoized.key()), () => index.clear(), memoized.clear]
      for (const [number, route] of routes.entries()) {
        const late = memoized()
        const running = await run(number + 1)
        await route()
        running.resolve('old')
        expect([await late, await index.size()]).toEqual(['old', 0])
      }
    })

    testWithout('groups', 'it is refused', async ({ open }) => {
      const store = await open()
      expect(await codeOf(() => new Index(store, 'index'))).toBe('UNSUPPORTED')
    })
  })
}
