import { createCluster } from 'redis'
import { expect, it, onTestFinished } from 'vitest'
import { Names } from '../../src/backends/redis/names.js'
import { Deque, open } from '../../src/index.js'
import { codeOf, eventually, failure, times } from '../../src/testing/harness.js'
import { itServesUnstorage } from '../adapters/unstorage-spread.js'
import { runSuite } from '../testing/run-suite.js'
import { CAPABILITIES } from './servers/capabilities.js'
import { BYTES_HEADER } from './servers/frozen.js'
import { describeWith, freePort, HOST, useRedisCluster } from './servers/processes.js'
import { COUNT_TO_50, runProgram } from './servers/programs.js'
import { fresh, itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()
const indexOf = (namespace, key) =>
  new Names(namespace, true).partOf({ collection: 'default', key }).index

it('keys stay in the parts that both layouts give them', () => {
  const keys = ['a', 'user:1', '⟦app:2⟧user:1', '{user:1}:name']
  expect(keys.map((key) => indexOf('isocache', key))).toEqual(
    [18, 31, 31, 31].map((part) => `isocache:2:{${part}}default`),
  )
})

describeWith('redis-server', 'Redis Cluster', () => {
  const { nodes, settled } = useRedisCluster()
  const url = () => `redis+cluster://${nodes[0].address}`
  const keys = times(120, (n) => `key:${n}`)
  const fill = (store) =>
    store.setMany(
      keys.map((key) => [key, key]),
      { atomic: false },
    )

  itDeclares(CAPABILITIES['redis+cluster'], url)
  itServesUnstorage(() => openStore(fresh(url())))
  runSuite('the behaviour suite', CAPABILITIES['redis+cluster'], () => fresh(url()))

  it("spreads a collection's keys over all the nodes", async () => {
    const store = await openStore(`${url()}?namespace=spread`)
    await fill(store)
    for (const node of nodes) {
      expect((await node.command('KEYS', 'spread:*default:*')).length).toBeGreaterThan(20)
    }
    expect(await store.keys()).toEqual(keys.toSorted())
  })

  it('commits keys together if they have the same hash tag, and never otherwise', async () => {
    const store = await openStore(fresh(url()))
    await store.setMany({ '{ada}:coins': 10, 'gems:{ada}': 0 })
    await store.transact(async (tx) => tx.incr('gems:{ada}', await tx.pop('{ada}:coins')))
    const sharing = keys.find((key) => indexOf('x', key) === indexOf('x', 'a'))
    for (const other of ['b', sharing]) {
      const error = await failure(store.setMany({ a: 1, [other]: 2 }))
      expect(error).toMatchObject({
        code: 'UNSUPPORTED',
        message: expect.stringMatching('hash tag'),
      })
    }
    expect(await store.entries()).toEqual([['gems:{ada}', 10]])
  })

  it('programs lose no increment or item, and exit without closing their store', async () => {
    const location = fresh(url())
    const body = `${COUNT_TO_50}; await new (await import('isocache')).Deque(store, 'done').push(1)`
    await Promise.all(times(2, () => runProgram(location, body)))
    const store = await openStore(location)
    expect([await store.get('count'), await new Deque(store, 'done').size()]).toEqual([100, 2])
  })

  it('opens through any of the nodes named, and is not taken for a single server', async () => {
    const store = await openStore(
      fresh(`redis+cluster://${HOST}:${await freePort()},${nodes[1].address}`),
    )
    expect(await store.incr('n')).toBe(1)
    const error = await failure(open(`redis://${nodes[0].address}`))
    expect(error).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringMatching(/redis\+cluster:/),
    })
  })

  it('opens with a cluster client, which it leaves open', async () => {
    const client = await createCluster({
      rootNodes: [{ url: `redis://${nodes[0].address}` }],
    }).connect()
    onTestFinished(() => client.destroy())
    const store = await open('redis+cluster:?namespace=given', { client })
    await fill(store)
    expect(await store.getOrSet('loaded', () => 1)).toBe(1)
    await store.close()
    expect(await (await openStore(`${url()}?namespace=given`)).count()).toBe(keys.length + 1)
    expect(await client.get('unknown')).toBe(null)
    expect(await codeOf(open('redis:', { client }))).toBe('INVALID_ARGUMENT')
  })

  it('migrates layout 1 on every node', async () => {
    const names = new Names('old', true)
    const client = await createCluster({
      rootNodes: [{ url: `redis://${nodes[0].address}` }],
    }).connect()
    onTestFinished(() => client.destroy())
    for (const key of keys) {
      const { index, entries } = names.inLayout1(names.partOf({ collection: 'default', key }))
      await client.set(entries + key, `${BYTES_HEADER}}\nbytes`)
      await client.zAdd(index, { score: 0, value: `k${key}\x008\0\x007\0` })
    }
    expect(await (await openStore(`${url()}?namespace=old`)).keys()).toEqual(keys.toSorted())
    for (const node of nodes) expect(await node.command('KEYS', 'old:1:*')).toEqual([])
  })

  it('follows a slot while it moves to another node', async () => {
    const store = await openStore(`${url()}?namespace=moved`)
    await store.set('a', 1)
    const slot = await nodes[0].command('CLUSTER', 'KEYSLOT', indexOf('moved', 'a'))
    const at = Math.floor((slot * 3) / 16384)
    const [from, to] = [nodes[at], nodes[(at + 1) % 3]]
    const [fromId, toId] = await Promise.all([from, to].map((it) => it.command('CLUSTER', 'MYID')))
    await to.command('CLUSTER', 'SETSLOT', slot, 'IMPORTING', fromId)
    await from.command('CLUSTER', 'SETSLOT', slot, 'MIGRATING', toId)
    const names = await from.command('CLUSTER', 'GETKEYSINSLOT', slot, 1e6)
    await from.command('MIGRATE', HOST, to.port, '', 0, 30_000, 'KEYS', ...names)
    expect(await store.get('a')).toBe(1)
    for (const node of [to, from]) await node.command('CLUSTER', 'SETSLOT', slot, 'NODE', toId)
    expect(await store.incr('a')).toBe(2)
  })

  it('a node that is away costs only its own keys, and they work again when it is back', async () => {
    const store = await openStore(fresh(url()))
    const seen = []
    store.watch(undefined, (event) => seen.push(event.key ?? event.type))
    await fill(store)
    await nodes[0].stop()
    try {
      const outcomes = await Promise.all(keys.map((key) => store.has(key).catch((it) => it.code)))
      expect(new Set(outcomes)).toEqual(new Set([true, 'UNAVAILABLE']))
      expect(await codeOf(store.keys())).toBe('UNAVAILABLE')
      await eventually(() => seen.includes('reset'))
    } finally {
      await nodes[0].start()
      await settled()
    }
    await fill(store)
    expect(await store.count()).toBe(keys.length)
  })
})
