import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import { createClient } from 'redis'
import { describe, expect, it, onTestFinished } from 'vitest'
import { open } from '../../src/index.js'
import { codeOf, eventually, failure, times } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { describeOutages } from './servers/outages.js'
import { describeWith, useRedis } from './servers/processes.js'
import { runProgram, runProgramSync } from './servers/programs.js'
import { backendOf, fresh, itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()

describeWith('redis-server', 'Redis', () => {
  // No test passes if the backend uses one of these.
  const banned = ['KEYS', 'FLUSHDB', 'FLUSHALL'].flatMap((it) => ['--rename-command', it, ''])
  const server = useRedis(() => banned)
  const url = () => `redis://${server.address}`
  const keysLike = async (pattern) =>
    (await server.command('SCAN', 0, 'MATCH', pattern, 'COUNT', 1e6))[1].sort()

  itDeclares(CAPABILITIES.redis, url)
  runSuite('the behaviour suite', CAPABILITIES.redis, () => fresh(url()))
  describeOutages(server, (address) => `redis://${address}`)

  it('writes layout 2', async () => {
    const store = await openStore(url())
    expect(await frozen.writeFrozen(backendOf(store))).toEqual([frozen.TEXT, frozen.BYTES])
    const names = ['%last', '%log', 'app', 'app%epoch', 'app:logo', 'app:user:1'].map(
      (it) => `isocache:2:${it}`,
    )
    expect(await keysLike('isocache:*')).toEqual(names)
    const [epoch, ...records] = await server.command('MGET', ...names.slice(3))
    expect(records).toEqual([
      `${epoch}8,loyw3v28,,7,3,b\n\0\n\x7f`,
      `${epoch}7,loyw3v28,loyy90u8,k,0,t[["users"],null]\n{"name":"Ada"}`,
    ])
    const members = await server.command('ZRANGE', names[2], 0, -1)
    expect(members.map((it) => it.replaceAll('\0', '|'))).toEqual([
      expect.stringMatching(`^!${epoch}1:1700003600000:\\d+$`),
      'klogo|||7|',
      'kuser:1||1700003600000|20|users|',
      'tusers|user:1',
    ])
  })

  it('scripts touch only the keys that they declare', async () => {
    const monitor = await createClient({ url: url(), RESP: 2 }).connect()
    onTestFinished(() => monitor.destroy())
    const lines = []
    await monitor.monitor((line) => lines.push(line))
    const store = await openStore(`${url()}?namespace=declared`)
    await store.setMany({ a: 1, b: 2 }, { ttl: '1h', tags: ['tag'] })
    await store.getOrSet('c', () => 3)
    await store.transact(async (tx) => tx.set('d', await tx.count()))
    await Promise.all([store.has('a'), store.entries(), store.stats(), store.expire()])
    await Promise.all([store.delete('c'), store.evict('tag'), store.clear()])
    await server.command('ECHO', 'the end')
    await eventually(() => lines.some((line) => line.includes('the end')))
    let declared = []
    const touched = []
    for (const line of lines) {
      const [command, ...args] = [...line.matchAll(/"((?:[^"\\]|\\.)*)"/g)].map((it) => it[1])
      if (/^EVAL/.test(command)) declared = args.slice(2, 2 + Number(args[1]))
      else if (line.includes(' lua] ') && !/^(TIME|PUBLISH)$/.test(command)) {
        touched.push(declared.includes(args[0]) || line)
      }
    }
    expect(new Set(touched)).toEqual(new Set([true]))
  })

  it('sends the calls of one tick together, and keeps each its own result', async () => {
    const store = await openStore(fresh(url()))
    await store.set('first', 1)
    await server.command('CONFIG', 'RESETSTAT')
    await Promise.all(times(300, (n) => store.set(`${n}`, n, { tags: [`${n % 2}`] })))
    expect(await Promise.all(times(301, (n) => store.get(`${n}`)))).toEqual([
      ...times(300, (n) => n),
      undefined,
    ])
    const stats = await server.command('INFO', 'commandstats')
    expect(Number(/cmdstat_mget:calls=(\d+)/.exec(stats)[1])).toBeLessThan(5)
    expect(Number(/cmdstat_evalsha:calls=(\d+)/.exec(stats)[1])).toBeLessThan(10)
    expect(await store.count({ tag: '1' })).toBe(150)
  })

  it('a set leaves the index as a transaction does, whatever it replaces', async () => {
    const store = await openStore(`${url()}?namespace=same`, { clock: () => 1000 })
    const kinds = [{}, { ttl: '1h' }, { tags: ['a', '1'] }, { ttl: '2h', tags: ['1'] }]
    const [plain, checked] = ['plain', 'checked'].map((name) => store.collection(name))
    const indexOf = async (name) => {
      const [header, ...members] = await server.command('ZRANGE', `same:2:${name}`, 0, -1)
      return [header.slice(7).replace(/\d+$/, ''), members]
    }
    for (const options of kinds.flatMap((first) => kinds.flatMap((second) => [first, second]))) {
      await plain.set('é\0', 1, options)
      await checked.transact(async (tx) => tx.count().then(() => tx.set('é\0', 1, options)))
      expect(await indexOf('plain')).toEqual(await indexOf('checked'))
    }
  })

  it('counts a large collection exactly, before and after some of it expires', async () => {
    let now = 0
    const store = await openStore(fresh(url()), { clock: () => now })
    await store.setMany(
      times(5000, (n) => [`long:${n}`, n]),
      { ttl: '2h', tags: ['long'] },
    )
    await store.setMany(
      times(1000, (n) => [`short:${n}`, n]),
      { ttl: '1h' },
    )
    const counts = () =>
      Promise.all([{}, { tag: 'long' }, { prefix: 'short:' }].map((it) => store.count(it)))
    expect(await counts()).toEqual([6000, 5000, 1000])
    now = 3_600_000
    expect(await counts()).toEqual([5000, 5000, 0])
  })

  it("clear leaves other collections, databases, namespaces and other programs' keys", async () => {
    await server.command('SET', 'theirs', 'kept')
    const locations = ['/1', '/1?collection=other', '/2', '/1?namespace=other']
    const [ours, ...others] = await Promise.all(locations.map((it) => openStore(url() + it)))
    for (const store of [ours, ...others]) await store.set('key', 1)
    expect(await ours.clear()).toBe(1)
    for (const store of others) expect(await store.get('key')).toBe(1)
    expect(await server.command('GET', 'theirs')).toBe('kept')
  })

  describe('expiry', () => {
    it("is done by the server, counting from the store's clock", async () => {
      const store = await openStore(`${url()}?namespace=ttl`, { clock: () => 1000 })
      await store.set('key', 1, { ttl: '1h' })
      const left = await server.command('PTTL', 'ttl:2:default:key')
      expect(left > 3_500_000 && left <= 3_600_000).toBe(true)
      await store.touch('key', { ttl: null })
      for (const name of await keysLike('ttl:2:default*'))
        expect(await server.command('PTTL', name)).toBe(-1)
    })

    it('leaves nothing of an abandoned collection', async () => {
      const store = await openStore(`${url()}?namespace=gone`)
      await store.set('lasting', 1)
      await store.setMany({ a: 1, b: 2 }, { ttl: 50, tags: ['tag'] })
      await store.delete('lasting')
      await store.close()
      const log = ['gone:2:%last', 'gone:2:%log']
      await expect.poll(() => keysLike('gone:*'), { timeout: 30_000 }).toEqual(log)
      for (const name of log) expect(await server.command('PTTL', name)).toBeGreaterThan(0)
    })

    it('keeps the index small when short-lived keys are never read again', async () => {
      let now = 0
      const store = await openStore(`${url()}?namespace=swept`, { clock: () => now })
      for (let round = 0; round < 20; round++, now += 120_000) {
        await Promise.all(
          times(100, (n) => store.set(`${round}:${n}`, n, { ttl: '1m', tags: ['t'] })),
        )
      }
      expect(await server.command('ZLEXCOUNT', 'swept:2:default', '[k', '(l')).toBeLessThan(1500)
    })
  })

  describe('when Redis is short of memory', () => {
    it('an evicted entry is gone from listings, and in time from the index', async () => {
      const store = await openStore(`${url()}?namespace=evicted`)
      await store.setMany({ a: 1, b: 2 }, { tags: ['tag'] })
      await server.command('DEL', 'evicted:2:default:a')
      expect([await store.keys(), await store.count({ tag: 'tag' })]).toEqual([['b'], 1])
      await eventually(async () => {
        await Promise.all(times(64, () => store.set('b', 2)))
        return (await server.command('ZCARD', 'evicted:2:default')) === 2
      })
    })

    it('an evicted index leaves no entry that evict would miss', async () => {
      const store = await openStore(`${url()}?namespace=orphan`)
      await store.set('key', 'old', { tags: ['tag'] })
      await server.command('DEL', 'orphan:2:default')
      await store.evict('tag')
      expect([await store.get('key'), await store.add('key', 'new')]).toEqual([undefined, true])
    })

    it('entries outlive the copy of their epoch', async () => {
      const store = await openStore(`${url()}?namespace=copy`)
      await store.set('n', 1)
      await server.command('DEL', 'copy:2:default%epoch')
      expect([await store.get('n'), await store.incr('n')]).toEqual([1, 2])
    })

    it('count leaves out what Redis has evicted from a large collection', async () => {
      const store = await openStore(fresh(url()))
      await store.setMany(
        times(2000, (n) => [`${n}`, 'x'.repeat(2000)]),
        { ttl: '1h' },
      )
      const used = Number(/used_memory:(\d+)/.exec(await server.command('INFO', 'memory'))[1])
      onTestFinished(() => server.command('CONFIG', 'SET', 'maxmemory-policy', 'noeviction'))
      await server.command(
        'CONFIG',
        'SET',
        'maxmemory-policy',
        'volatile-ttl',
        'maxmemory',
        used - 2e6,
      )
      await eventually(async () => !/evicted_keys:0/.test(await server.command('INFO', 'stats')))
      await server.command('CONFIG', 'SET', 'maxmemory', 0)
      expect(await store.count()).toBe((await store.keys()).length)
    })

    it('a write is refused with QUOTA, and entries can still be read and removed', async () => {
      const store = await openStore(fresh(url()))
      await store.setMany({ a: 1, b: 2 })
      await server.command('CONFIG', 'SET', 'maxmemory', 1)
      try {
        expect(await codeOf(store.setMany({ a: 3, c: 3 }))).toBe('QUOTA')
        expect([await store.get('a'), await store.delete('a'), await store.clear()]).toEqual([
          1,
          true,
          1,
        ])
      } finally {
        await server.command('CONFIG', 'SET', 'maxmemory', 0)
      }
    })
  })

  it('a damaged entry is reported and dropped, or refused', async () => {
    const errors = []
    const location = `${url()}?namespace=damaged`
    const store = await openStore(location, { onError: (it) => errors.push(it.code) })
    await store.set('n', 5)
    await server.command('SET', 'damaged:2:default:n', 'rubbish')
    expect(await codeOf((await openStore(location, { onCorrupt: 'throw' })).get('n'))).toBe(
      'CORRUPT',
    )
    expect([await store.incr('n'), errors]).toEqual([1, ['CORRUPT']])
  })

  it('goes on after the server has forgotten its scripts', async () => {
    const store = await openStore(fresh(url()))
    await store.set('key', 1)
    await server.command('SCRIPT', 'FLUSH')
    expect(await store.incr('key')).toBe(2)
  })

  describe('watch', () => {
    const subscribers = async (namespace) =>
      (await server.command('PUBSUB', 'NUMSUB', `${namespace}:2:changes:0`))[1]

    it('a store is subscribed only while it watches or loads', async () => {
      const location = `${url()}?namespace=idle`
      const [store, writer] = [await openStore(location), await openStore(location)]
      await store.set('key', await store.get('key'))
      expect(await subscribers('idle')).toBe(0)
      const stop = store.watch(undefined, () => {})
      await eventually(async () => (await subscribers('idle')) === 1)
      stop()
      await eventually(async () => (await subscribers('idle')) === 0)

      await store.getOrSet('loaded', () => 1)
      expect(await subscribers('idle')).toBe(1)
      await eventually(() =>
        writer.set('key', 1).then(async () => (await subscribers('idle')) === 0),
      )
      await store.getOrSet('late', () => writer.delete('late'))
      expect(await store.has('late')).toBe(false)
    })

    it('misses nothing between its return and the subscription, and repeats nothing', async () => {
      const location = fresh(url())
      const store = await openStore(location)
      await store.set('before', 1)
      const seen = []
      store.watch(undefined, ({ type, key }) => seen.push(`${type} ${key}`))
      runProgramSync(location, "await store.set('a', 1); await store.delete('a')")
      await store.set('after', 1)
      expect(seen).toEqual(['set a', 'delete a', 'set after'])
    })

    it('reports a reset if the change log has been cut meanwhile', async () => {
      const location = fresh(url())
      const store = await openStore(location)
      const seen = []
      store.watch(undefined, ({ type }) => seen.push(type))
      runProgramSync(location, "for (let n = 0; n < 300; n++) await store.set('k'.repeat(1000), n)")
      await store.get('subscribed')
      expect(seen.slice(0, 2)).toEqual(['reset', 'set'])
    })

    it('a first load that blocks is stored, unless it is invalidated meanwhile', async () => {
      const location = fresh(url())
      for (const [deleted, stored] of [
        ['key', false],
        ['other', true],
      ]) {
        const store = await openStore(location)
        await store.getOrSet('key', () =>
          runProgramSync(location, `await store.delete('${deleted}')`),
        )
        expect(await store.has('key')).toBe(stored)
      }
    })

    it('reports a reset after losing its connection, and then goes on', async () => {
      const location = fresh(url())
      const store = await openStore(location)
      const seen = []
      store.watch(undefined, (event) => seen.push(event.key ?? event.type))
      await store.get('subscribed')
      await server.command('CLIENT', 'KILL', 'TYPE', 'pubsub')
      await eventually(() => seen.length > 0)
      await runProgram(location, "store.watch(undefined, () => {}); await store.set('key', 1)")
      await expect.poll(() => seen, { timeout: 30_000 }).toEqual(['reset', 'key'])
    })

    it('does not report the same key of another database', async () => {
      const location = fresh(`${url()}/3`)
      const [store, other] = [
        await openStore(location),
        await openStore(location.replace('/3', '/4')),
      ]
      const seen = []
      store.watch(undefined, (event) => seen.push(event.key))
      await other.set('theirs', 1)
      await store.set('ours', 1)
      expect(seen).toEqual(['ours'])
    })

    it('lets an invalidation beat a load, even just before its commit', async () => {
      const location = fresh(url())
      const backend = backendOf(await openStore(location))
      const changes = []
      backend.watch((change) => changes.push(change), false)
      const guard = () => {
        if (changes.length > 0) return false
        runProgramSync(location, "await store.collection('app').evict('users')")
        return true
      }
      const operations = [{ type: 'put', collection: 'app', key: 'key', entry: frozen.TEXT }]
      expect(await backend.commit({ operations, guard, now: frozen.NOW })).toBe(undefined)
      expect(await backend.get('app', 'key')).toBe(undefined)
    })
  })

  it.each([
    ['is plain', {}, false],
    ['watches', {}, true],
    ['has local', { local: {} }, false],
  ])(
    'on a frozen server, only the first memoized call waits if the store %s',
    async (_, options, watches) => {
      const store = await openStore(fresh(url()), { ...options, timeout: '3s', onError: () => {} })
      if (watches) store.watch(undefined, () => {})
      const double = store.memoize((n) => n * 2, { name: 'double' })
      await store.get('connected')
      server.signal('SIGSTOP')
      try {
        const startedAt = performance.now()
        for (let n = 0; n < 20; n++) expect(await double(n)).toBe(n * 2)
        // Two timeouts take at least this long.
        expect(performance.now() - startedAt).toBeLessThan(5300)
      } finally {
        server.signal('SIGCONT')
      }
      await eventually(() =>
        double(1)
          .then(() => double.has(1))
          .catch(() => false),
      )
    },
  )

  it("the manual's ACL allows every call, and a wrong password is never shown", async () => {
    const manual = readFileSync(new URL('../../docs/backends.md', import.meta.url), 'utf8')
    const acl = /^ACL SETUSER .*/m.exec(manual)[0].replace('>secret', '>p@ss/word')
    await server.command(...acl.split(' '))
    await server.command('ACL', 'LOG', 'RESET')
    const location = (password) => `redis://cache:${password}@${server.address}/5`
    const store = await openStore(location('p%40ss%2Fword'))
    const seen = []
    store.watch(undefined, ({ key }) => seen.push(key))
    await store.setMany(
      times(600, (n) => [`${n}`, n]),
      { ttl: '1h', tags: ['tag'] },
    )
    expect(await store.getOrSet('key', () => 1, { lock: true })).toBe(1)
    expect([await store.incr('key'), await store.count(), await store.evict('tag')]).toEqual([
      2, 601, 600,
    ])
    expect([await store.collections(), await store.values(), await store.clear()]).toEqual([
      ['default'],
      [2],
      1,
    ])
    expect(seen).toContain('key')
    expect(await server.command('ACL', 'LOG')).toEqual([])
    const error = await failure(open(location('mistaken')))
    expect(error).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringMatching('WRONGPASS'),
    })
    expect(inspect(error, { depth: 9 })).not.toMatch('mistaken')
  })
})

describeWith('valkey-server', 'Valkey', () => {
  const server = useRedis(() => [], 'valkey-server')
  runSuite('the behaviour suite', CAPABILITIES.redis, () => fresh(`redis://${server.address}`))
})
