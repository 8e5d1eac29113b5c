import { createHash } from 'node:crypto'
import KeyvMemcache from '@keyv/memcache'
import { describe, expect, it } from 'vitest'
import { fromKeyv } from '../../src/adapters/keyv.js'
import { codeOf, times } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { describeOutages } from './servers/outages.js'
import { describeWith, useMemcached } from './servers/processes.js'
import { backendOf, fresh, itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()
const hashOf = (...parts) =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 40)
const entryName = (namespace, key) => `${namespace}:1:entry:${hashOf('default', key)}`

describeWith('memcached', 'Memcached', () => {
  const [first, second] = [useMemcached(), useMemcached()]
  const one = () => `memcached://${first.address}`
  const both = () => `${one()},${second.address}`
  const read = async (name, server = first) =>
    /^VALUE .*?\r\n(.*)\r\nEND/s.exec(await server.command(`get ${name}`))?.[1]
  const keys = times(40, (n) => `key:${n}`)
  const fill = (store) => Promise.all(keys.map((key) => store.set(key, key)))

  itDeclares(CAPABILITIES.memcached, both)
  runSuite('the behaviour suite', CAPABILITIES.memcached, () => fresh(both()))
  describeOutages(first, (address) => `memcached://${address}`)

  it("fromKeyv refuses Keyv 5's adapter, which parses what it reads", async () => {
    const adapter = new KeyvMemcache(first.address)
    await expect(openStore(fromKeyv(adapter))).rejects.toThrow(/open a memcached: location/)
    adapter.client.close()
  })

  it('writes layout 1', async () => {
    const store = await openStore(one())
    expect(await frozen.writeFrozen(backendOf(store))).toEqual([frozen.TEXT, frozen.BYTES])
    const generations = [
      [null, null],
      ['', null],
      [null, 'users'],
      ['', 'users'],
    ]
    const tokens = await Promise.all(
      generations.map((it) => read(`isocache:1:generation:${hashOf('app', ...it)}`)),
    )
    expect(await read(`isocache:1:entry:${frozen.HASHES.text}`)).toBe(
      `${hashOf(...tokens)}\n${frozen.TEXT_HEADER}}\n{"name":"Ada"}`,
    )
  })

  describe('over several servers', () => {
    it('a key is on the server with the highest hash, in whatever order they are named', async () => {
      await fill(await openStore(`${both()}?namespace=spread`))
      for (const key of keys) {
        const [a, b] = [first, second].map((it) => hashOf(it.address, 'default', key))
        expect(await read(entryName('spread', key), a > b ? first : second)).toMatch(key)
      }
      const other = await openStore(
        `memcached://${second.address},${first.address}?namespace=spread`,
      )
      expect((await other.getMany(keys)).size).toBe(keys.length)
    })

    it('one that is away costs only its own keys, and clear does not pretend', async () => {
      const location = fresh(both())
      await fill(await openStore(location))
      await second.stop()
      try {
        const errors = []
        const store = await openStore(location, { onError: (it) => errors.push(it.message) })
        expect(errors).toEqual([expect.stringMatching(second.address)])
        const outcomes = await Promise.all(keys.map((key) => store.has(key).catch((it) => it.code)))
        expect(new Set(outcomes)).toEqual(new Set([true, 'UNAVAILABLE']))
        expect(await codeOf(store.clear())).toBe('UNAVAILABLE')
      } finally {
        await second.start()
      }
    })
  })

  it('reads that share a packet get their own entries, and precede a later clear', async () => {
    const store = await openStore(fresh(one()))
    await Promise.all(keys.map((key, n) => store.set(key, key, { tags: n % 2 ? ['odd'] : [] })))
    const wanted = [...keys, 'missing', ...keys]
    const reading = Promise.all(wanted.map((key) => store.get(key)))
    await store.clear()
    expect(await reading).toEqual([...keys, undefined, ...keys])
    expect((await store.getMany(keys)).size).toBe(0)
  })

  it('takes keys that the protocol does not', async () => {
    const store = await openStore(fresh(both()))
    const odd = [
      '',
      'a b',
      'a\r\nflush_all',
      '\0',
      '\ud800',
      'k'.repeat(5000),
      `${'k'.repeat(5000)}2`,
    ]
    for (const [n, key] of odd.entries()) await store.set(key, n)
    expect([...(await store.getMany(odd)).values()]).toEqual([...odd.keys()])
  })

  it.each([
    ['1h', 3600],
    ['30d', 30 * 86_400],
    ['400d', 400 * 86_400],
    ['100y', -1],
  ])('has the server keep an entry of %s for at least that long', async (ttl, seconds) => {
    const store = await openStore(`${one()}?namespace=ttl`, { clock: () => 1000 })
    await store.set(ttl, 1, { ttl })
    const left = Number(/ t(-?\d+)/.exec(await first.command(`mg ${entryName('ttl', ttl)} t`))[1])
    expect(await store.get(ttl)).toBe(1)
    if (seconds < 0) expect(left).toBe(-1)
    else expect(left > seconds - 60 && left < seconds + 2 * 86_400).toBe(true)
  })

  it('keeps a large value in chunks, and misses it whole if one is evicted', async () => {
    const store = await openStore(`${one()}?namespace=large`)
    const value = 'é'.repeat(1_200_000)
    await store.set('key', value)
    expect((await store.get('key')) === value).toBe(true)
    const [, id, count] = (await read(entryName('large', 'key'))).trim().split(' ')
    expect(count).toBe('5')
    expect(await first.command(`delete ${entryName('large', 'key')}:${id}:3`)).toMatch('DELETED')
    expect([await store.get('key'), await store.add('key', 1)]).toEqual([undefined, true])
  })

  it("clear and evict leave other programs' items", async () => {
    await first.command('set theirs 0 0 4\r\nkept')
    const store = await openStore(fresh(one()))
    await store.set('key', 1, { tags: ['tag'] })
    await store.evict('tag')
    await store.clear()
    expect(await read('theirs')).toBe('kept')
  })

  it('a generation that the server evicts brings no entry back', async () => {
    const store = await openStore(`${one()}?namespace=revive`)
    await store.set('old', 1, { tags: ['tag'] })
    await store.evict('tag')
    await store.set('new', 1, { tags: ['tag'] })
    const generation = `revive:1:generation:${hashOf('default', '', 'tag')}`
    expect(await first.command(`delete ${generation}`)).toMatch('DELETED')
    await store.set('newer', 1, { tags: ['tag'] })
    expect([...(await store.getMany(['old', 'new', 'newer'])).keys()]).toEqual(['newer'])
  })

  it('a damaged item is reported, and can be written over', async () => {
    const errors = []
    const store = await openStore(`${one()}?namespace=bad`, {
      onError: (it) => errors.push(it.code),
    })
    await first.command(`set ${entryName('bad', 'n')} 0 0 7\r\nrubbish`)
    expect([await store.incr('n'), errors[0]]).toEqual([1, 'CORRUPT'])
  })

  it('refuses to clear by a start that makeKey gave the keys', async () => {
    const store = await openStore(fresh(one()), { makeKey: (key) => `mine/${key}` })
    expect(await codeOf(store.clear())).toBe('UNSUPPORTED')
  })
})

describeWith('memcached', 'a small Memcached', () => {
  const server = useMemcached(4)

  it('refuses a value that it cannot hold whole', async () => {
    const store = await openStore(`memcached://${server.address}`)
    expect(await codeOf(store.set('key', new Uint8Array(12e6)))).toBe('QUOTA')
    expect(await store.has('key')).toBe(false)
  })
})

describeWith('memcached', 'a Memcached that speaks only the text protocol', () => {
  const server = useMemcached(64, ['-Bascii'])

  it('is refused at open, with the cause', async () => {
    await expect(openStore(`memcached://${server.address}`)).rejects.toThrow(/binary protocol/)
  })
})
