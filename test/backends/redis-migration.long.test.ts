import { readFileSync } from 'node:fs'
import { createClient } from 'redis'
import { beforeEach, expect, it } from 'vitest'
import { Deque } from '../../src/index.js'
import { codeOf, times } from '../../src/testing/harness.js'
import { NOW } from './servers/frozen.js'
import { relayTo } from './servers/outages.js'
import { describeWith, HOST, useRedis } from './servers/processes.js'
import { runProgram } from './servers/programs.js'
import { useStores } from './servers/stores.js'

const openStore = useStores()

/** The commands that recreate what 0.1.0 stored, with a character for each byte. */
const RELEASED = JSON.parse(readFileSync(new URL('redis-layout-1.json', import.meta.url), 'utf8'))
const INDEX = 'isocache:1:default:index'

/** The commands that store a number as 0.1.0 does. */
function oldEntry(key, value, storedAt = NOW) {
  const header = { isocache: 1, expiresAt: null, storedAt, stamp: 7, size: 9, format: 0 }
  const record = JSON.stringify({ ...header, binary: false, tags: [], meta: null })
  return [
    ['SET', `isocache:1:default:entry:${key}`, `${record}\n${value}`],
    ['ZADD', INDEX, '0', [`k${key}`, 7, '', 9, ''].join('\0')],
  ]
}

describeWith('redis-server', 'Redis entries in layout 1', () => {
  const server = useRedis()
  const url = () => `redis://${server.address}`
  const leftovers = () => server.command('KEYS', 'isocache:1:*')
  const many = times(1500, (n) => oldEntry(`key:${n}`, n)).flat()
  beforeEach(() => server.command('FLUSHALL'))

  async function load(commands) {
    const client = await createClient({ url: url() }).connect()
    const bytes = (command) => command.map((it) => Buffer.from(it, 'latin1'))
    await Promise.all(commands.map((it) => client.sendCommand(bytes(it))))
    client.destroy()
  }

  async function expectWhole(store) {
    expect(await store.collections()).toEqual(['a:b', 'default'])
    expect(await store.entry('user:1')).toEqual({
      value: { name: 'Ada' },
      expiresAt: NOW + 3_600_000,
      storedAt: NOW,
      tags: ['users'],
      size: 20,
    })
    expect(await store.transact((tx) => tx.get('logo'))).toEqual(new Uint8Array([0, 10, 255]))
    expect(await store.entries({ tag: 'a\0b' })).toEqual([
      ['odd\0\ud800é', new Map([[1, new Date(0)]])],
    ])
    expect([await store.count(), await store.collection('a:b').get('n')]).toEqual([4, 5])
    expect(await store.memoize((_) => 'ran', { name: 'double' })(21)).toBe(42)
    expect(await new Deque(store, 'jobs').size()).toBe(2)
  }

  it('are moved whole, with their lifetimes and tags', async () => {
    await load(RELEASED)
    const store = await openStore(url(), { clock: () => NOW })
    await expectWhole(store)
    expect(await leftovers()).toEqual([])
    expect(await server.command('TTL', 'isocache:2:default:user:1')).toBeGreaterThan(3000)
    expect(await server.command('TTL', 'isocache:2:default:logo')).toBe(-1)
    expect([await store.evict('users'), await new Deque(store, 'jobs').shift()]).toEqual([
      2,
      'first',
    ])
  })

  it('are read in place by a read-only store, which follows when they move', async () => {
    await load(RELEASED)
    const reader = await openStore(url(), { clock: () => NOW, readOnly: true })
    await expectWhole(reader)
    expect(await server.command('KEYS', 'isocache:2:*')).toEqual([])
    await (await openStore(url(), { clock: () => NOW })).collections()
    await expectWhole(reader)
  })

  it('lose nothing when the migration is interrupted', async () => {
    await load(many)
    const relay = await relayTo(server.port)
    try {
      const cut = await openStore(`redis://${HOST}:${relay.port}`, { timeout: '3s' })
      relay.deafAfter = 'entry:key:5'
      expect(await codeOf(cut.get('key:0'))).toBe('UNAVAILABLE')
    } finally {
      await relay.close()
    }
    const left = await server.command('ZCARD', INDEX)
    expect(left > 0 && left < 1500).toBe(true)
    expect(await codeOf((await openStore(url(), { readOnly: true })).count())).toBe('UNAVAILABLE')
    expect(new Set(await (await openStore(url())).values())).toEqual(new Set(times(1500, (n) => n)))
    expect(await leftovers()).toEqual([])
  })

  it('lose nothing, and undo no write, when several stores migrate at once', async () => {
    await load(many)
    const stores = await Promise.all(times(3, () => openStore(url())))
    await Promise.all([
      ...stores.map((it, n) => it.incr('key:999').then(() => it.delete(`key:${n}`))),
      runProgram(url(), "await store.incr('key:999')"),
    ])
    expect([await stores[0].get('key:999'), await stores[0].count()]).toEqual([1003, 1497])
    expect(await leftovers()).toEqual([])
  })

  it('replace only older entries, and are dropped if evicted or damaged', async () => {
    await (await openStore(url(), { clock: () => NOW })).setMany({ older: 0, newer: 0 })
    await load([
      ...[oldEntry('older', 1, NOW - 1), oldEntry('newer', 1, NOW + 1)].flat(),
      ...[oldEntry('evicted', 1), oldEntry('damaged', 1)].flat(),
      ['DEL', 'isocache:1:default:entry:evicted'],
      ['SET', 'isocache:1:default:entry:damaged', 'rubbish'],
    ])
    const errors = []
    const store = await openStore(url(), { onError: (it) => errors.push(it.code) })
    expect(Object.fromEntries(await store.entries())).toEqual({ newer: 1, older: 0 })
    expect([errors, await leftovers()]).toEqual([['CORRUPT'], []])
  })
})
