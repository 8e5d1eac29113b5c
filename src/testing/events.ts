import type { Store } from '../api/store.js'
import type { WatchFilter } from '../store/watch.js'
import { eventually, fill, type Suite } from './harness.js'

function record(store: Store, filter?: WatchFilter): string[] {
  const seen: string[] = []
  store.watch(filter, ({ type, key, local }) => seen.push(`${type} ${key}${local ? '' : ' afar'}`))
  return seen
}

export function events({ describe, test, expect }: Suite): void {
  describe('events and statistics', () => {
    test("on reports the store's own calls, until it is stopped", [], async ({ open }) => {
      const store = await open()
      const seen: string[] = []
      const stops = (['hit', 'miss', 'set', 'delete'] as const).map((name) =>
        store.on(name, ({ key, collection }) => seen.push(`${name} ${collection} ${key}`)),
      )
      await store.get('a')
      await store.set('a', 1)
      await store.get('a')
      await store.delete('a')
      await store.delete('a')
      for (const stop of stops) stop()
      await store.set('b', 1)
      expect(seen).toEqual(['miss', 'set', 'hit', 'delete'].map((name) => `${name} default a`))
    })

    test('a listener that throws reaches the error event, not the call', [], async ({ open }) => {
      const causes: unknown[] = []
      const store = await open({ onError: (error) => causes.push(error.cause) })
      const reason = new Error('a faulty listener')
      store.on('set', () => {
        throw reason
      })
      await store.set('key', 1)
      expect([await store.get('key'), causes]).toEqual([1, [reason]])
    })

    test('stats counts hits and misses, and can be reset', [], async ({ open }) => {
      const store = await open()
      await store.set('a', 1)
      await store.get('a')
      await store.entry('a')
      await store.getMany(['a', 'b'])
      await store.has('b')
      const counted = { hits: 3, misses: 1, hitRate: 0.75, evictions: 0 }
      expect(await store.stats({ reset: true })).toMatchObject(counted)
      expect(await store.stats()).toMatchObject({ hits: 0, misses: 0, hitRate: 0 })
    })

    test('a transaction that fails emits no event', ['groups'], async ({ open }) => {
      const store = await open()
      const seen: string[] = []
      store.on('set', ({ key }) => seen.push(key))
      await Promise.allSettled([
        store.transact((tx) => tx.set('dropped', 1).then(() => Promise.reject(new Error('no')))),
        store.transact((tx) => tx.set('kept', 1)),
      ])
      expect(seen).toEqual(['kept'])
    })
  })

  describe('watch', () => {
    test('it reports sets and deletes by every route', ['watch', 'purge'], async ({ open }) => {
      const store = await open()
      const seen = record(store)
      await store.delete('missing')
      for (const remove of [() => store.delete('a'), () => store.evict('t'), () => store.clear()]) {
        await store.set('a', 1, { tags: ['t'] })
        await remove()
        await eventually(() => seen.length >= 2)
        expect(seen.splice(0)).toEqual(['set a', 'delete a'])
      }
    })

    test('it is limited to its filter, collection and prefix', ['watch'], async ({ open }) => {
      const store = await open({ prefix: 'app' })
      const seen = record(store, { prefix: 'u', pattern: '*1', tag: 'tag' })
      await fill(store.collection('other'), ['u1'], { tags: ['tag'] })
      await fill(store.collection('default', { prefix: 'else' }), ['u1'], { tags: ['tag'] })
      await fill(store, ['u1'])
      await fill(store, ['v1', 'u2'], { tags: ['tag'] })
      await fill(store, ['u21'], { tags: ['tag'] })
      await eventually(() => seen.length > 0)
      expect(seen).toEqual(['set u21'])
    })

    test('it is silent once stopped', ['watch'], async ({ open }) => {
      const store = await open()
      let calls = 0
      const stop = store.watch({}, () => calls++)
      const seen = record(store)
      stop()
      await store.set('key', 1)
      await eventually(() => seen.length > 0)
      expect(calls).toBe(0)
    })

    test("it reports another handle's changes, unasked", ['watch', 'reopen'], async (t) => {
      const watcher = await t.open()
      const writer = await t.reopen(watcher)
      const seen = record(watcher)
      // A server has registered the subscription by the time that it reports our own write.
      await watcher.set('ready', 1)
      await eventually(() => seen.length > 0)
      await writer.set('key', 1)
      await writer.delete('key')
      await eventually(() => seen.length >= 3)
      expect(seen).toEqual(['set ready', 'set key afar', 'delete key afar'])
    })

    test('it tells an eviction from a delete', ['watch', 'limits', 'transactions'], async (t) => {
      const store = await t.open({ maxEntries: 1 })
      await store.set('a', 1)
      const seen = record(store, { prefix: 'a' })
      await store.set('b', 1)
      await eventually(() => seen.length > 0)
      expect(seen).toEqual(['evict a'])
    })
  })
}
