import { connect } from 'node:net'
import { inspect } from 'node:util'
import { describe, expect, it } from 'vitest'
import { open } from '../../../src/index.js'
import { codeOf, eventually, failure, times } from '../../../src/testing/harness.js'
import { freePort, HOST, listen } from './processes.js'
import { COUNT_TO_50, runProgram } from './programs.js'
import { backendOf, fresh, useStores } from './stores.js'

/**
 * Passes connections on to `port`. While it is `deaf`, it swallows what clients send. It turns deaf
 * by itself at the text `deafAfter`.
 */
export async function relayTo(port) {
  const relay = await listen((client) => {
    const server = connect(port, HOST).on('error', () => {})
    let recent = Buffer.alloc(0)
    client.on('data', (data) => {
      // The text may be split over two chunks.
      recent = Buffer.concat([recent.subarray(-256), data])
      if (relay.deafAfter && recent.includes(relay.deafAfter)) relay.deaf = true
      if (!relay.deaf) server.write(data)
    })
    client.on('close', () => server.destroy())
    server.on('close', () => client.destroy()).pipe(client)
  })
  return relay
}

const isAtomic = (store) => backendOf(store).capabilities.includes('atomic')

/** What every server backend promises. `urlOf` makes a location of a `host:port`. */
export function describeOutages(server, urlOf) {
  const openStore = useStores()

  describe('when the server is away', () => {
    it('calls fail, memoized functions answer, and the store recovers by itself', async () => {
      const errors = []
      const store = await openStore(fresh(urlOf(server.address)), {
        onError: (it) => errors.push(it),
      })
      let runs = 0
      const double = store.memoize((n) => ++runs && n * 2, { name: 'double' })
      await store.set('key', 1)

      await server.stop()
      try {
        const calls = [() => store.get('key'), () => store.set('key', 2), () => store.clear()]
        if (isAtomic(store)) calls.push(() => store.incr('n'))
        for (const call of calls) expect(await codeOf(call)).toBe('UNAVAILABLE')
        expect(await double(4)).toBe(8)
        expect(errors.map((it) => it.code)).toContain('UNAVAILABLE')
      } finally {
        await server.start()
      }

      await store.set('key', 3)
      expect(await store.get('key')).toBe(3)
      expect([await double(4), await double(4), runs]).toEqual([8, 8, 2])
    })

    it('a silent server fails all waiting calls together, after one timeout', async () => {
      const relay = await relayTo(server.port)
      try {
        const store = await openStore(fresh(urlOf(`${HOST}:${relay.port}`)), { timeout: '3s' })
        await store.set('key', 0)
        relay.deaf = true
        // One timeout each would outlast the test.
        const errors = await Promise.all(times(100, (n) => failure(store.set('key', n))))
        expect(new Set(errors.map((it) => it.code))).toEqual(new Set(['UNAVAILABLE']))
        expect(errors[0].message).toMatch('no answer in 3000 ms')
        relay.deaf = false
        await eventually(() =>
          store.get('key').then(
            (value) => value === 0,
            () => false,
          ),
        )
      } finally {
        await relay.close()
      }
    })

    it('open fails, or falls back on memory if told to', async () => {
      const location = urlOf(`${HOST}:${await freePort()}`)
      const error = await failure(open(location))
      expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringContaining(HOST) })
      const store = await openStore(location, { fallback: 'memory', onError: () => {} })
      store.sync.set('key', 1)
      expect(await store.get('key')).toBe(1)
    })

    it('open gives up on a server that never answers, and shows no password', async () => {
      const silent = await listen()
      const location = urlOf(`${HOST}:${silent.port}`).replace(/\/\/(\w+@)?/, '//ada:s3cr%2Ft@')
      const error = await failure(open(location, { timeout: 300 })).finally(silent.close)
      expect(error.code).toBe('UNAVAILABLE')
      expect(inspect(error, { depth: 9 })).not.toMatch('s3cr')
    })
  })

  it('programs lose no write, and exit without closing their store', async () => {
    const location = fresh(urlOf(server.address))
    const store = await openStore(location)
    const counts = isAtomic(store)
    const body = `${counts ? COUNT_TO_50 : ''}
      await store.getOrSet('loaded', () => 1); store.set('last', 1)`
    await Promise.all(times(2, () => runProgram(location, body)))
    expect(await store.get('last')).toBe(1)
    if (counts) expect(await store.get('count')).toBe(100)
  })
}
