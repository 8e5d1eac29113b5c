import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { inspect } from 'node:util'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { escapeText, unescapeText } from '../../src/backends/redis/names.js'
import { compareText } from '../../src/basics/text.js'
import { open } from '../../src/index.js'
import { codeOf, eventually, failure, times } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { describeOutages } from './servers/outages.js'
import { describeWith, freePort, HOST, useRedis } from './servers/processes.js'
import { runProgram } from './servers/programs.js'
import { backendOf, fresh, itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()

it('escaped keys come back, and their UTF-8 sorts as the keys do', () => {
  const units = ['\0', '\x01', '\x02', '0', 'a', '\ud7ff', '\ud800', '\udfff', '\ue000', '😀']
  const text = fc.array(fc.constantFrom(...units), { maxLength: 6 }).map((it) => it.join(''))
  const bytes = (key) => Buffer.from(`${escapeText(key)}\0`)
  const property = fc.property(text, text, (a, b) => {
    expect(unescapeText(String(bytes(a)).slice(0, -1))).toBe(a)
    expect(Buffer.compare(bytes(a), bytes(b))).toBe(Math.sign(compareText(a, b)))
  })
  fc.assert(property, { seed: 6, numRuns: 2000 })
})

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

  it('writes layout 1', async () => {
    const store = await openStore(url())
    expect(await frozen.writeFrozen(backendOf(store))).toEqual([frozen.TEXT, frozen.BYTES])
    const names = ['entry:logo', 'entry:user:1', 'index'].map((it) => `isocache:1:app:${it}`)
    expect(await keysLike('isocache:*')).toEqual(names)
    expect(await server.command('MGET', names[0], names[1])).toEqual([
      `${frozen.BYTES_HEADER}}\n\0\n\x7f`,
      `${frozen.TEXT_HEADER}}\n{"name":"Ada"}`,
    ])
    const members = await server.command('ZRANGE', names[2], 0, -1)
    expect(members.map((it) => it.replaceAll('\0', '|'))).toEqual([
      'klogo|8||7|',
      'kuser:1|7|1700003600000|20|users|',
      'tusers|user:1',
      'x0001700003600000user:1',
    ])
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
      const left = await server.command('PTTL', 'ttl:1:default:entry:key')
      expect(left > 3_500_000 && left <= 3_600_000).toBe(true)
      await store.touch('key', { ttl: null })
      for (const name of await keysLike('ttl:*'))
        expect(await server.command('PTTL', name)).toBe(-1)
    })

    it('leaves nothing of an abandoned collection', async () => {
      const store = await openStore(`${url()}?namespace=gone`)
      await store.set('lasting', 1)
      await store.setMany({ a: 1, b: 2 }, { ttl: 50, tags: ['tag'] })
      await store.delete('lasting')
      await store.close()
      await expect.poll(() => keysLike('gone:*'), { timeout: 30_000 }).toEqual([])
    })

    it('keeps the index small when short-lived keys are never read again', async () => {
      let now = 0
      const store = await openStore(`${url()}?namespace=swept`, { clock: () => now })
      for (let round = 0; round < 20; round++, now += 120_000) {
        await Promise.all(
          times(20, (n) => store.set(`${round}:${n}`, n, { ttl: '1m', tags: ['t'] })),
        )
      }
      expect(await server.command('ZCARD', 'swept:1:default:index')).toBe(3 * 20)
    })
  })

  describe('when Redis is short of memory', () => {
    it('an evicted entry is gone from listings, and in time from the index', async () => {
      const store = await openStore(`${url()}?namespace=evicted`)
      await store.setMany({ a: 1, b: 2 }, { tags: ['tag'] })
      await server.command('DEL', 'evicted:1:default:entry:a')
      expect([await store.keys(), await store.count({ tag: 'tag' })]).toEqual([['b'], 1])
      await eventually(async () => {
        await store.set('b', 2)
        return (await server.command('ZCARD', 'evicted:1:default:index')) === 1
      })
    })

    it('an evicted index leaves no entry that evict would miss', async () => {
      const store = await openStore(`${url()}?namespace=orphan`)
      await store.set('key', 'old', { tags: ['tag'] })
      await server.command('DEL', 'orphan:1:default:index')
      await store.evict('tag')
      expect([await store.get('key'), await store.add('key', 'new')]).toEqual([undefined, true])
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
    await server.command('SET', 'damaged:1:default:entry:n', 'rubbish')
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
    it('reports a reset after losing its connection, and then goes on', async () => {
      const location = fresh(url())
      const store = await openStore(location)
      const seen = []
      store.watch(undefined, (event) => seen.push(event.key ?? event.type))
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
      const purge = `
        import { open } from 'isocache'
        await (await open('${location}')).collection('app').evict('users')`
      const guard = () => {
        if (changes.length > 0) return false
        execFileSync(process.execPath, ['--input-type=module', '-e', purge])
        return true
      }
      const operations = [{ type: 'put', collection: 'app', key: 'key', entry: frozen.TEXT }]
      expect(await backend.commit({ operations, guard, now: frozen.NOW })).toBe(undefined)
      expect(await backend.get('app', 'key')).toBe(undefined)
    })
  })

  it('signs in as a user who may touch only our names, and never shows a wrong password', async () => {
    await server.command('ACL', 'SETUSER', 'ada', 'on', '>p@ss/word', '~app:*', '&app:*', '+@all')
    const location = (password) => `redis://ada:${password}@${server.address}?namespace=app`
    const store = await openStore(location('p%40ss%2Fword'))
    expect(await store.getOrSet('key', () => 1)).toBe(1)
    expect([await store.collections(), await store.clear()]).toEqual([['default'], 1])
    const error = await failure(open(location('mistaken')))
    expect(error).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringMatching('WRONGPASS'),
    })
    expect(inspect(error, { depth: 9 })).not.toMatch('mistaken')
  })
})

describeWith('redis-server', 'Redis over TLS', () => {
  const tls = { port: 0, certificate: '' }
  useRedis(async ({ folder }) => {
    Object.assign(tls, { port: await freePort(), certificate: join(folder, 'cert.pem') })
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -days 2 -keyout key.pem -out cert.pem -addext subjectAltName=IP:${HOST}`
    execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'ignore' })
    return `--tls-port ${tls.port} --tls-cert-file cert.pem --tls-key-file key.pem --tls-auth-clients no`.split(
      ' ',
    )
  })

  it('rediss: needs a certificate that it trusts', async () => {
    const location = `rediss://${HOST}:${tls.port}`
    expect((await failure(open(location))).message).toMatch(/self.signed certificate/)
    const body = "console.log(String(await store.incr('n')))"
    expect(await runProgram(location, body, { NODE_EXTRA_CA_CERTS: tls.certificate })).toBe('1')
  })
})
