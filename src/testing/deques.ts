import { Deque } from '../structures/deque.js'
import { codeOf, collect, failure, type Need, type Suite, times } from './harness.js'

const needs: Need[] = ['groups']
const shared: Need[] = ['groups', 'reopen']

export function deques({ describe, test, testWithout, expect }: Suite): void {
  describe('Deque', () => {
    test('adds and removes at both ends, as an array does', needs, async ({ open }) => {
      const deque = new Deque(await open(), 'deque')
      expect([await deque.pop(), await deque.shift()]).toEqual([undefined, undefined])
      expect([await deque.push(null, new Date(1)), await deque.unshift('a', 2n)]).toEqual([2, 4])
      expect(await deque.toArray()).toEqual(['a', 2n, null, new Date(1)])
      expect([await deque.pop(), await deque.shift(), await deque.size()]).toEqual([
        new Date(1),
        'a',
        2,
      ])
      expect([await deque.clear(), await deque.toArray()]).toEqual([2, []])
    })

    test('reads, replaces and removes by index and by value', needs, async ({ open }) => {
      const deque = new Deque(await open(), 'deque')
      await deque.extend(new Set(['a', { x: 1, y: 2 }, 'c', { x: 1, y: 2 }, 'e']))
      expect([await deque.at(0), await deque.at(-1), await deque.at(5)]).toEqual([
        'a',
        'e',
        undefined,
      ])
      expect([await deque.count({ y: 2, x: 1 }), await deque.includes('z')]).toEqual([2, false])
      expect([await deque.remove({ y: 2, x: 1 }), await deque.remove('z')]).toEqual([true, false])
      expect([await deque.deleteAt(-2), await deque.deleteAt(3)]).toEqual([true, false])
      await deque.set(1, 'b')
      expect(await codeOf(deque.set(3, 'd'))).toBe('NOT_FOUND')
      await deque.rotate()
      await deque.reverse()
      expect(await deque.toArray()).toEqual(['b', 'a', 'e'])
    })

    test('calls keep their order unawaited, and fail one by one', needs, async ({ open }) => {
      const deque = new Deque(await open(), 'deque')
      const item = { n: 0 }
      const calls: Promise<unknown>[] = times(300, (n) => deque.push(Object.assign(item, { n })))
      calls.push(codeOf(deque.set(999, 1)), codeOf(deque.push(1, Symbol())), deque.shift())
      expect((await Promise.all(calls)).slice(300)).toEqual([
        'NOT_FOUND',
        'UNSERIALIZABLE',
        { n: 0 },
      ])
      expect(await deque.toArray()).toEqual(times(299, (n) => ({ n: n + 1 })))
    })

    test('streams both ways, and continues while it is changed', needs, async ({ open }) => {
      const deque = new Deque<number>(await open(), 'deque')
      await deque.extend(times(150, (n) => n))
      expect(await collect(deque.reversed())).toEqual(times(150, (n) => 149 - n))
      const seen: number[] = []
      for await (const item of deque) {
        seen.push(item)
        if (item % 10 === 0) await Promise.all([deque.shift(), deque.push(-1)])
      }
      expect(seen).toEqual(times(150, (n) => n))
    })

    test('compares with deques and arrays, and copies to another store', needs, async (t) => {
      const deque = new Deque<unknown>(await t.open(), 'deque')
      await deque.push(2, ['b', 10], {})
      const copy = await deque.copyTo(new Deque(await t.open(), 'copy'))
      expect([await deque.equals(copy), await deque.equals([2, ['b', 10]])]).toEqual([true, false])
      const others = [copy, [10], [2, ['b', 9]], [2], [2, ['b', 10], {}, 0]]
      expect(await Promise.all(others.map((it) => deque.compare(it)))).toEqual([0, -1, 1, 1, -1])
      expect(await codeOf(deque.compare(['2']))).toBe('INVALID_ARGUMENT')
      expect(await deque.compare(['3'], (a, b) => Number(a) - Number(b))).toBe(-1)
    })

    test('maxLength drops from the other end, and is stored', shared, async (t) => {
      const store = await t.open()
      await new Deque(store, 'deque', { maxLength: 3 }).size()
      const deque = new Deque(await t.reopen(store), 'deque')
      await deque.push(1, 2, 3, 4)
      await deque.unshift(0)
      expect([await deque.toArray(), await deque.maxLength()]).toEqual([[0, 2, 3], 3])
      const shorter = new Deque(store, 'deque', { maxLength: 2 })
      expect(await codeOf(shorter.push(5))).toBe('INVALID_ARGUMENT')
      await deque.resize(2)
      expect(await shorter.toArray()).toEqual([2, 3])
    })

    test('is separate from entries, their expiry and other deques', needs, async (t) => {
      const store = await t.open({ ttl: '1h', schema: Number })
      const deque = new Deque(store, 'deque')
      await deque.push('item')
      await store.set('header', 1)
      t.clock.advance('2h')
      const others = [store.collection('other'), store.collection('default', { prefix: 'p' })]
      for (const other of others) expect(await new Deque(other, 'deque').size()).toBe(0)
      expect([await new Deque(store, 'other').size(), await deque.toArray()]).toEqual([0, ['item']])
    })

    test(
      'is neither evicted, listed nor cleared',
      [...needs, 'limits', 'listing', 'purge'],
      async (t) => {
        const store = await t.open({ maxEntries: 3 })
        const deque = new Deque(store, 'deque')
        await deque.extend(times(20, (n) => n))
        expect([await store.keys(), await store.collections(), await store.clear()]).toEqual([
          [],
          [],
          0,
        ])
        expect(await deque.toArray()).toEqual(times(20, (n) => n))
      },
    )

    test('take waits for another program, and returns each item once', shared, async (t) => {
      const store = await t.open()
      const both = [store, await t.reopen(store)].map((each) => new Deque<number>(each, 'deque'))
      const taken = both.flatMap((deque) => times(10, () => deque.take()))
      const producer = new Deque(await t.reopen(store), 'deque')
      for (let n = 0; n < 20; n++) await producer.push(n)
      expect((await Promise.all(taken)).sort((a, b) => a - b)).toEqual(times(20, (n) => n))
    })

    test('take ends on a timeout, a signal or close, and takes nothing', needs, async (t) => {
      const store = await t.open()
      const deque = new Deque(store, 'deque')
      const controller = new AbortController()
      const aborted = failure(deque.take({ signal: controller.signal }))
      expect(await codeOf(deque.take({ timeout: 10 }))).toBe('TIMEOUT')
      controller.abort(new Error('enough'))
      expect((await aborted).message).toBe('enough')
      await deque.push(undefined)
      expect((await failure(deque.take({ signal: controller.signal }))).message).toBe('enough')
      expect([await deque.take({ timeout: 0 }), await deque.size()]).toEqual([undefined, 0])
      const waiting = times(2, () => codeOf(deque.take()))
      await store.close()
      expect(await Promise.all(waiting)).toEqual(['CLOSED', 'CLOSED'])
    })

    test('transact is all or nothing, and runs again after a conflict', needs, async (t) => {
      const deque = new Deque<number>(await t.open(), 'deque')
      await deque.push(1, 2)
      const undone = deque.transact((tx) => tx.clear().then(() => Promise.reject(new Error('no'))))
      expect((await failure(undone)).message).toBe('no')
      let runs = 0
      const ended = await deque.transact(async (tx) => {
        await tx.push(((await tx.shift()) as number) * 10)
        if (++runs === 1) await deque.shift()
        return tx
      })
      expect([await deque.toArray(), runs]).toEqual([[20], 2])
      expect(await codeOf(ended.push(1))).toBe('CLOSED')
    })

    test('joins a transaction of the store', ['transactions'], async ({ open }) => {
      const store = await open()
      await new Deque(store, 'waiting').push('job')
      const move = (end: () => unknown): Promise<unknown> =>
        store.transact(async (tx) => {
          await new Deque(tx, 'running').push(await new Deque(tx, 'waiting').shift())
          await tx.incr('moved')
          return end()
        })
      await failure(move(() => Promise.reject(new Error('no'))))
      await move(() => {})
      const lists = ['waiting', 'running'].map((name) => new Deque(store, name).toArray())
      expect([await Promise.all(lists), await store.get('moved')]).toEqual([[[], ['job']], 1])
      expect(await codeOf(store.transact((tx) => new Deque(tx, 'waiting').take()))).toBe(
        'UNSUPPORTED',
      )
    })

    test('bad arguments are refused', needs, async ({ open }) => {
      const store = await open()
      const deque = new Deque(store, 'deque')
      const calls = [
        () => new Deque({} as never, 'deque'),
        () => new Deque(store, ''),
        () => new Deque(store, 'deque', { maxLength: -1 }),
        () => deque.at(0.5),
        () => deque.rotate(Number.NaN),
        () => deque.extend(1 as never),
        () => deque.take({ signal: true as never }),
        () => deque.copyTo([] as never),
      ]
      for (const call of calls) expect(await codeOf(call)).toBe('INVALID_ARGUMENT')
    })

    testWithout('groups', 'it is refused', async ({ open }) => {
      const store = await open()
      expect(await codeOf(() => new Deque(store, 'deque'))).toBe('UNSUPPORTED')
    })
  })
}
