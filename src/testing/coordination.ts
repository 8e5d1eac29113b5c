import { asyncDispose } from '../basics/dispose.js'
import { sleep } from '../basics/time.js'
import { Averager } from '../coordination/averager.js'
import type { Claim } from '../coordination/claims.js'
import { Lock } from '../coordination/lock.js'
import { Semaphore } from '../coordination/semaphore.js'
import { readState, STATE } from '../coordination/state.js'
import { Throttle } from '../coordination/throttle.js'
import { singleKeyCollection } from '../store/system-collection.js'
import { codeOf, eventually, failure, type Need, type Suite, times } from './harness.js'

const needs: Need[] = ['atomic']
const shared: Need[] = ['atomic', 'reopen']
const noWait = { timeout: 0 }

export function coordination({ describe, test, testWithout, expect }: Suite): void {
  describe('Lock and Semaphore', () => {
    test('a lock lets one program in at a time', shared, async ({ open, reopen }) => {
      const store = await open()
      const locks = [store, await reopen(store)].map((each) => new Lock(each, 'lock'))
      let total = 0
      const addSlowly = async (): Promise<void> => {
        const before = total
        await sleep(1)
        total = before + 1
      }
      await Promise.all(locks.flatMap((lock) => times(8, () => lock.run(addSlowly))))
      expect([total, await locks[0]?.locked()]).toEqual([16, false])
    })

    test('a semaphore has as many leases as permits', shared, async ({ open, reopen }) => {
      const store = await open()
      const ours = new Semaphore(store, 'semaphore', { permits: 3 })
      const theirs = new Semaphore(await reopen(store), 'semaphore', { permits: 3 })
      const [lease] = await Promise.all([ours.acquire(), theirs.acquire()])
      expect(await ours.locked()).toBe(false)
      await ours.acquire()
      expect([await theirs.locked(), await codeOf(theirs.acquire(noWait))]).toEqual([
        true,
        'TIMEOUT',
      ])
      const waiting = theirs.run(() => 'in')
      await lease[asyncDispose]()
      expect(await waiting).toBe('in')
    })

    test(
      'run releases however its function ends, and callers keep their order',
      needs,
      async (t) => {
        const lock = new Lock(await t.open(), 'lock')
        const error = new Error('failed')
        expect(await failure(lock.run(() => Promise.reject(error)))).toBe(error)
        const order: number[] = []
        await Promise.all(times(5, (n) => lock.run(() => order.push(n))))
        expect(order).toEqual([0, 1, 2, 3, 4])
        expect([await lock.run(() => lock.locked()), await lock.locked()]).toEqual([true, false])
      },
    )

    test('waiting ends on a timeout, a signal or close', needs, async ({ open }) => {
      const store = await open()
      const lock = new Lock(store, 'lock')
      const { signal } = await lock.acquire()
      expect(await codeOf(lock.run(() => {}, { timeout: 10 }))).toBe('TIMEOUT')
      expect((await failure(lock.acquire({ signal: AbortSignal.timeout(10) }))).name).toBe(
        'TimeoutError',
      )
      const waiting = codeOf(lock.acquire())
      await store.close()
      expect([await waiting, signal.reason.code]).toEqual(['CLOSED', 'CLOSED'])
    })

    test('closing the store releases its leases', shared, async ({ open, reopen }) => {
      const store = await open()
      const lease = await new Lock(store, 'lock').acquire()
      await store.close()
      expect([await lease.release(), await new Lock(await reopen(store), 'lock').locked()]).toEqual(
        [false, false],
      )
    })

    test('a lease that expired cannot release the next holder’s', needs, async (t) => {
      const lock = new Lock(await t.open(), 'lock', { ttl: '10m' })
      const old = await lock.acquire()
      const waiting = lock.acquire()
      t.clock.advance('10m')
      const next = await waiting
      expect([await old.release(), old.signal.aborted, await lock.locked()]).toEqual([
        false,
        true,
        true,
      ])
      expect([await next.release(), await next.release(), next.signal.aborted]).toEqual([
        true,
        false,
        false,
      ])
    })

    test('a lease is renewed while held, and its holder is told of its loss', needs, async (t) => {
      const store = await t.open()
      const lock = new Lock(store, 'lock', { ttl: '3s' })
      const { signal } = await lock.acquire()
      t.clock.advance('2s')
      const collection = singleKeyCollection(store, 'Lock', 'lock')
      const renewed = ({ until }: Claim): boolean => until === t.clock.now() + 3000
      await eventually(async () => (await readState<Claim[]>(collection, STATE))?.some(renewed))
      t.clock.advance('2s')
      expect([await lock.locked(), signal.aborted]).toEqual([true, false])
      t.clock.advance('10s')
      await eventually(() => signal.aborted)
      expect([signal.reason.code, await lock.locked()]).toEqual(['TIMEOUT', false])
    })

    test('a reentrant lock lets in its own object, until the last release', needs, async (t) => {
      const store = await t.open()
      const lock = new Lock(store, 'lock', { reentrant: true })
      const other = new Lock(store, 'lock', { reentrant: true })
      const outer = await lock.acquire()
      const inner = await lock.run(() => lock.acquire(noWait))
      await outer.release()
      await outer.release()
      expect(await codeOf(other.acquire(noWait))).toBe('TIMEOUT')
      await inner.release()
      expect(await other.run(() => codeOf(lock.acquire(noWait)), noWait)).toBe('TIMEOUT')
    })
  })

  describe('Throttle', () => {
    test('no span of per has more starts than the limit', shared, async (t) => {
      const store = await t.open()
      const options = { limit: 3, per: '10m' }
      const ours = new Throttle(store, 'api', options)
      const theirs = new Throttle(await t.reopen(store), 'api', options)
      const tries = (count: number): Promise<boolean[]> =>
        Promise.all(times(count, () => theirs.run(() => true, noWait).catch(() => false)))
      await failure(ours.run(() => Promise.reject(new Error('counts too'))))
      t.clock.advance('9m')
      expect(await tries(3)).toEqual([true, true, false])
      t.clock.advance('1m')
      expect(await tries(2)).toEqual([true, false])
      const waiting = ours.run(() => t.clock.now())
      expect(await codeOf(ours.run(() => {}, { timeout: 10 }))).toBe('TIMEOUT')
      t.clock.advance('9m')
      expect(await waiting).toBe(t.clock.now())
    })

    test('wrap passes on this and the arguments', needs, async ({ open }) => {
      const throttle = new Throttle(await open(), 'api', { limit: 1, per: '10m' })
      const add = throttle.wrap(function (this: { base: number }, more: number) {
        return this.base + more
      })
      expect(await add.call({ base: 1 }, 2)).toBe(3)
      expect(await codeOf(throttle.run(() => {}, noWait))).toBe('TIMEOUT')
    })
  })

  describe('Averager', () => {
    test('returns the mean of what all programs added', shared, async ({ open, reopen }) => {
      const store = await open()
      const ours = new Averager(store, 'mean')
      const theirs = new Averager(await reopen(store), 'mean')
      expect(await ours.get()).toBe(undefined)
      await Promise.all(times(20, (n) => (n % 2 ? ours : theirs).add(n)))
      expect([await ours.get(), await theirs.pop(), await ours.pop()]).toEqual([
        9.5,
        9.5,
        undefined,
      ])
    })

    test('expires after its ttl, and rejects non-finite numbers', needs, async (t) => {
      const mean = new Averager(await t.open(), 'mean', { ttl: '10m' })
      await mean.add(Number.MAX_VALUE)
      expect(await codeOf(mean.add(Number.MAX_VALUE))).toBe('TOO_LARGE')
      expect(await codeOf(mean.add(Number.NaN))).toBe('INVALID_ARGUMENT')
      t.clock.advance('10m')
      await mean.add(1)
      expect(await mean.get()).toBe(1)
    })
  })

  describe('coordination', () => {
    test('bad options are refused', needs, async ({ open }) => {
      const store = await open()
      const calls = [
        () => new Lock(store, 'name', { ttl: null }),
        () => new Lock(store, 'name', { permits: 2 } as never),
        () => new Semaphore(store, 'name', { permits: 0 }),
        () => new Throttle(store, 'name', undefined as never),
        () => new Throttle(store, 'name', { limit: 1, per: 0 }),
        () => new Averager(store, 1 as never),
      ]
      for (const call of calls) expect(await codeOf(call)).toBe('INVALID_ARGUMENT')
    })

    testWithout('atomic', 'it is refused', async ({ open }) => {
      const store = await open()
      for (const Kind of [Lock, Semaphore, Averager]) {
        expect(await codeOf(() => new Kind(store, 'name'))).toBe('UNSUPPORTED')
      }
      expect(await codeOf(() => new Throttle(store, 'name', { limit: 1, per: 1 }))).toBe(
        'UNSUPPORTED',
      )
    })
  })
}
