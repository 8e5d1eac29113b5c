import { expect, it } from 'vitest'
import { eventually } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { CAPABILITIES } from './servers/capabilities.js'
import { relayTo } from './servers/outages.js'
import { describeWith, HOST, useRedis } from './servers/processes.js'
import { runProgram } from './servers/programs.js'
import { fresh, useStores } from './servers/stores.js'

const openStore = useStores()

describeWith('redis-server', 'a local tier in front of Redis', () => {
  const server = useRedis(() => [])
  const url = () => fresh(`redis://${server.address}`)

  runSuite('the behaviour suite', CAPABILITIES.redis, url, { local: {} })

  it("another process's writes reach it, also those made while it was not subscribed", async () => {
    const location = url()
    const store = await openStore(location, { local: {} })
    await store.set('key', 0, { tags: ['tag'] })
    for (const [write, expected] of [
      ["set('key', 1, { tags: ['tag'] })", 1],
      ["incr('key')", 2],
      ["evict('tag')", undefined],
    ]) {
      await store.get('key')
      if (expected === 2) await server.command('CLIENT', 'KILL', 'TYPE', 'pubsub')
      await runProgram(location, `await store.${write}`)
      await eventually(async () => (await store.get('key')) === expected)
    }
  })

  it('it stops serving copies when the connection goes silent', async () => {
    const relay = await relayTo(server.port)
    try {
      const location = fresh(`redis://${HOST}:${relay.port}`)
      const store = await openStore(location, { local: {}, timeout: '2s' })
      await store.set('key', 1)
      await store.get('key')
      relay.deaf = true
      const read = () => store.get('key').catch((error) => error.code)
      await expect.poll(read, { timeout: 30_000 }).toBe('UNAVAILABLE')
    } finally {
      await relay.close()
    }
  })
})
