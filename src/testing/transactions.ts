import { codeOf, failure, fill, type Suite, times } from './harness.js'

export function transactions({ describe, test, expect }: Suite): void {
  describe('transactions', () => {
    test('only the transaction sees its writes, until it ends', ['groups'], async ({ open }) => {
      const store = await open()
      const seen = await store.transact(async (tx) => {
        await tx.set('key', 1)
        await tx.incr('key')
        return [await tx.get('key'), await store.get('key')]
      })
      expect(seen).toEqual([2, undefined])
      expect(await store.get('key')).toBe(2)
    })

    test('throwing after overwriting a large value leaves it whole', ['groups'], async (t) => {
      const store = await t.open()
      const old = 'old '.repeat(300_000)
      await store.set('key', old)
      const reason = new Error('changed my mind')
      const working = store.transact(async (tx) => {
        await tx.get('key')
        await tx.set('key', 'new '.repeat(400_000))
        throw reason
      })
      expect(await failure(working)).toBe(reason)
      expect((await store.get('key')) === old).toBe(true)
    })

    test('it is run again when what it read has changed', ['groups'], async ({ open }) => {
      const store = await open()
      const seen: unknown[] = []
      await store.transact(async (tx) => {
        const value = await tx.get<number>('key', { default: 0 })
        if (seen.push(value) === 1) await store.set('key', 10)
        await tx.set('key', value + 1)
      })
      expect([seen, await store.get('key')]).toEqual([[0, 10], 11])
    })

    test('1,000 concurrent transactions on one key all commit', ['groups'], async (t) => {
      const store = await t.open()
      const addOne = (): Promise<void> =>
        store.transact(async (tx) => tx.set('n', (await tx.get<number>('n', { default: 0 })) + 1))
      await Promise.all(times(1000, addOne))
      expect(await store.get('n')).toBe(1000)
    })

    test('contending transactions may write to the store itself', ['groups'], async ({ open }) => {
      const store = await open()
      const addOne = (index: number): Promise<void> =>
        store.transact(async (tx) => {
          const count = await tx.get<number>('n', { default: 0 })
          await store.set(`seen:${index}`, true)
          await tx.set('n', count + 1)
        })
      await Promise.all(times(5, addOne))
      expect(await store.get('n')).toBe(5)
    })

    test('a transaction cannot be used after it has ended', ['groups'], async ({ open }) => {
      const store = await open()
      const tx = await store.transact((given) => given)
      expect(await codeOf(tx.set('key', 1))).toBe('CLOSED')
      expect(await store.has('key')).toBe(false)
    })

    test('writes to several keys are all or nothing', ['transactions'], async ({ open }) => {
      const store = await open()
      await fill(store, ['a', 'b'])
      const move = (fail: boolean): Promise<void> =>
        store.transact(async (tx) => {
          await tx.set('c', await tx.pop('a'))
          await tx.delete('b')
          if (fail) await tx.incr('missing', 1, { initial: null })
        })
      expect(await codeOf(move(true))).toBe('NOT_FOUND')
      expect([...(await store.getMany([...'abc'])).keys()]).toEqual(['a', 'b'])
      await move(false)
      expect([...(await store.getMany([...'abc']))]).toEqual([['c', 'a']])
    })

    test('transfers keep their total at every read', ['transactions', 'reopen'], async (t) => {
      const first = await t.open()
      await first.setMany({ a: 100, b: 100 })
      const both = [first, await t.reopen(first)]
      const transfers = both.map(async (store, side) => {
        for (let round = 0; round < 20; round++) {
          await store.transact(async (tx) => {
            await tx.decr(side ? 'a' : 'b', round)
            await tx.incr(side ? 'b' : 'a', round)
          })
          const [a = 0, b = 0] = (await store.getMany<number>(['a', 'b'])).values()
          expect(a + b).toBe(200)
        }
      })
      await Promise.all(transfers)
      expect(await first.transact((tx) => tx.get('a'))).toBe(100)
    })

    test('a listing inside shows its own writes', ['listingChecks'], async ({ open }) => {
      const store = await open()
      await fill(store, ['a', 'b', 'd'], { tags: ['tag'] })
      const seen = await store.transact(async (tx) => {
        await tx.delete('a')
        await tx.set('c', 1)
        return [await tx.keys({ limit: 2 }), await tx.count(), await tx.evict('tag')]
      })
      expect(seen).toEqual([['b', 'c'], 3, 2])
      expect(await store.keys()).toEqual(['c'])
    })

    test('it is run again when a key joins its listing', ['listingChecks'], async ({ open }) => {
      const store = await open()
      let runs = 0
      await store.transact(async (tx) => {
        const count = await tx.count({ prefix: 'job:' })
        if (++runs === 1) await store.set('job:1', 1)
        await tx.set('total', count)
      })
      expect([runs, await store.get('total')]).toEqual([2, 1])
    })
  })
}
