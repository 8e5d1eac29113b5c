import { promisifyRequest } from 'idb-keyval'
import { expect, test } from 'vitest'
import { Peers } from '../../../src/backends/indexeddb/peers.js'
import { times } from '../../../src/testing/harness.js'
import { spy } from '../sqlite/indexeddb/database.js'
import { openLite, watchAll, withRecords } from './database.js'

/** Two stores that hear nothing of each other, like tabs whose messages are still on their way. */
async function unannounced(options?) {
  for (const method of ['announce', 'share']) spy(Peers.prototype, method).mockReturnValue()
  const { store, name } = await openLite(undefined, options)
  return { store, name, other: (await openLite(name, options)).store }
}

/** Stops the clock, so that every write counts as following at once on the one before. */
const stayInBurst = () => spy(performance, 'now').mockReturnValue(performance.now())

const logOf = (name) =>
  withRecords(name, (it) => promisifyRequest(it.getAll(IDBKeyRange.upperBound(Infinity, true))))

test("another store's write replaces what was cached, be it a value or a miss", async () => {
  const { store, name } = await openLite()
  const { store: other } = await openLite(name)
  await store.setMany({ changed: 1, deleted: 1 })
  const read = () => Promise.all(['changed', 'deleted', 'added'].map((key) => store.get(key)))
  await read()
  await other.setMany({ changed: 2, added: 3 })
  await other.delete('deleted')
  expect(await read()).toEqual([2, undefined, 3])
})

test('getMany, listings and atomic calls see a write whose message has not come', async () => {
  const { store, other } = await unannounced()
  await store.set('n', 1)
  await other.set('n', 2)
  expect((await store.getMany(['n'])).get('n')).toBe(2)
  await other.set('n', 3)
  expect(await store.values()).toEqual([3])
  await other.set('n', 4)
  expect(await store.transact((tx) => tx.get('n'))).toBe(4)
})

test('a write in a burst reads nothing first', async () => {
  const { store } = await openLite()
  stayInBurst()
  await store.set('a', 1)
  const reads = ['get', 'getAll', 'getKey'].map((it) => spy(IDBObjectStore.prototype, it))
  await store.set('b', 2)
  for (const read of reads) expect(read).not.toHaveBeenCalled()
})

test('atomic calls in a burst keep their order when another store has written meanwhile', async () => {
  const { store, other } = await unannounced()
  stayInBurst()
  await store.setMany({ key: 'first', n: 0 })
  await other.setMany({ key: 'second', n: 10 })
  const calls = [store.delete('key'), store.set('key', 'last'), ...times(5, () => store.incr('n'))]
  expect(await Promise.all(calls)).toEqual([true, undefined, 11, 12, 13, 14, 15])
  expect(await other.entries()).toEqual([
    ['key', 'last'],
    ['n', 15],
  ])
})

test('a write in a burst starts again if another store has written meanwhile', async () => {
  const { store, other } = await unannounced({ maxEntries: 2 })
  const seen = watchAll(store)
  stayInBurst()
  await store.set('n', 1)
  await other.setMany({ a: 1, n: 10 })
  expect(await store.incr('n')).toBe(11)
  await store.set('n', 12)
  await other.delete('n')
  expect(await store.add('n', 0)).toBe(true)
  await store.set('n', 1)
  await other.set('b', 1)
  await store.set('c', 1)
  expect([await other.keys(), await other.check()]).toEqual([['b', 'c'], []])
  expect(seen.join()).toBe(
    'set n,set a,set n,set n,set n,delete n,set n,set n,set b,evict a,set c,evict n',
  )
})

test("an invalidation whose message has not come keeps a load's result out", async () => {
  const { store, other } = await unannounced()
  stayInBurst()
  await store.set('warm', 1)
  expect(await store.getOrSet('key', () => other.delete('key').then(() => 'old'))).toBe('old')
  expect(await store.has('key')).toBe(false)
})

test('the log stays bounded, and a store that it has left behind is reset', async () => {
  const { store, other, name } = await unannounced()
  await store.set('key', 'old')
  const seen = watchAll(store)
  await other.set('key', 'new')
  for (let round = 0; round < 30; round++) await other.delete(`${round}`.padEnd(100_000))
  expect(JSON.stringify(await logOf(name)).length).toBeLessThan(1_300_000)
  expect(await store.keys()).toEqual(['key'])
  expect([await store.get('key'), seen]).toEqual(['new', ['reset']])
})

test('a commit that is too large for the log is a reset to others, and not to its writer', async () => {
  const { store, name } = await openLite()
  const { store: other } = await openLite(name)
  const [own, others] = [watchAll(store), watchAll(other)]
  await store.setMany(times(6, (index) => [`${index}`.padEnd(100_000), 1]))
  expect(await other.count()).toBe(6)
  expect([own.length, others]).toEqual([6, ['reset']])
})

test('compact removes the keys of deleted entries from the log', async () => {
  const { store, name } = await openLite()
  await store.set('secret', 1)
  await store.clear()
  expect(JSON.stringify(await logOf(name))).toContain('secret')
  await store.compact()
  expect(JSON.stringify(await logOf(name))).not.toContain('secret')
})
