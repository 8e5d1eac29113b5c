import { beforeEach, expect, test } from 'vitest'
import { describeWith, useMemcached, usePostgres, useRedis } from '../backends/servers/processes.js'
import { scratchFolders } from '../testing/scratch.js'
import { expectRoundTrip, fill } from './filled-store.js'
import { workplace } from './isocache.js'

const folder = scratchFolders()
let here: ReturnType<typeof workplace>
beforeEach(() => {
  here = workplace(folder())
  return here.using('a.db', fill)
})

describeWith('redis-server', 'with Redis', () => {
  const server = useRedis()
  test('copy keeps everything, there and back', () =>
    expectRoundTrip(here, `redis://${server.address}`))
})

describeWith('postgres', 'with PostgreSQL', () => {
  const server = usePostgres()
  test('copy keeps everything, there and back', () =>
    expectRoundTrip(here, `postgres://postgres@${server.address}/postgres`))
})

describeWith('memcached', 'with Memcached', () => {
  const server = useMemcached()
  test('copy can fill it, and says why it cannot read it', async () => {
    const location = `memcached://${server.address}`
    await here.json(['copy', 'a.db', location])
    expect(await here.json(['get', location, 'digits'])).toBe('456')
    expect((await here.run(['copy', location, 'back.db'])).stderr).toMatch(/'listing' capability/)
  })
})
