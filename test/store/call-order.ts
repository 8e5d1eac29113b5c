/** Calls that are not awaited keep their order when another store writes their key first. */
import { expect, onTestFinished, test } from 'vitest'
import { open } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'

/** Starts `calls` while a second store holds the lock, under which it then stores `value`. */
export async function overtaken(location, options, value, calls) {
  const [store, other] = [await open(location, options), await open(location, options)]
  onTestFinished(() => Promise.all([store.close(), other.close()]))
  await store.set('key', 1)
  const { backend, collection } = contextOf(other)
  const release = await backend.hold(10_000, { collection, key: 'key' })
  const writing = value === undefined ? other.delete('key') : other.set('key', value)
  const settling = Promise.allSettled(calls(store))
  release()
  await writing
  const results = (await settling).map((it) => (it.reason ? it.reason.code : it.value))
  return { store, results }
}

export function testCallOrder(newLocation, options = {}) {
  test.each([
    ['delete', 10, true, (store) => store.delete('key')],
    ['delete', undefined, false, (store) => store.delete('key')],
    ['deleteMany', 10, 1, (store) => store.deleteMany(['key'])],
    ['pop', 10, 10, (store) => store.pop('key')],
    ['incr', 10, 11, (store) => store.incr('key')],
    ['incr', 'text', 'VALIDATION', (store) => store.incr('key')],
    ['touch', 10, true, (store) => store.touch('key', { ttl: 0 })],
    ['incrVersion', 10, 2, (store) => store.incrVersion('key')],
  ])('%s that meets %s returns %s, and a later set stays', async (_, value, result, call) => {
    const { store, results } = await overtaken(newLocation(), options, value, (it) => [
      call(it),
      it.set('key', 'last'),
    ])
    expect([results[0], await store.get('key')]).toEqual([result, 'last'])
  })

  test('a chain of calls starts from the value of the other store, and emits once', async () => {
    const events = []
    const { store, results } = await overtaken(newLocation(), options, 10, (it) => {
      it.on('delete', ({ key }) => events.push(key))
      return [it.incr('key'), it.incr('key', 5), it.pop('key'), it.add('key', 7), it.decr('key')]
    })
    expect([results, await store.get('key'), events]).toEqual([[11, 16, 16, true, 6], 6, ['key']])
    expect(await store.check()).toEqual([])
  })

  test('pop with an asynchronous schema returns the value of the other store', async () => {
    const validate = async (value) => ({ value })
    const schema = { '~standard': { version: 1, vendor: 'test', validate } }
    const { store, results } = await overtaken(newLocation(), options, 10, (it) => [
      it.pop('key', { schema }),
    ])
    expect([results, await store.has('key')]).toEqual([[10], false])
  })
}
