import KeyvPostgres from '@keyv/postgres'
import { expect, it } from 'vitest'
import { fromKeyv } from '../../src/adapters/keyv.js'
import { codeOf, times } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { describeOutages } from './servers/outages.js'
import { describeWith, usePostgres } from './servers/processes.js'
import { backendOf, fresh, itDeclares, useStores } from './servers/stores.js'

const openStore = useStores()

describeWith('postgres', 'PostgreSQL', () => {
  const server = usePostgres()
  const urlOf = (address) => `postgres://postgres@${address}/postgres`
  const url = () => urlOf(server.address)

  itDeclares(CAPABILITIES.postgres, url)
  runSuite('the behaviour suite', CAPABILITIES.postgres, () => fresh(url()))
  describeOutages(server, urlOf)

  it('writes layout 1', async () => {
    const store = await openStore(url())
    expect(await frozen.writeFrozen(backendOf(store))).toEqual([frozen.TEXT, frozen.BYTES])
    const name = `isocache:1:${frozen.HASHES.app.slice(0, 16)}:${frozen.HASHES.bytes}`
    expect(await server.command(`SELECT value FROM isocache WHERE key = '${name}'`)).toBe(
      `${frozen.BYTES_HEADER},"collection":"app","key":"logo","value":"AAp/"}`,
    )
  })

  it('several stores may make the table at once, and closing one leaves the others open', async () => {
    await server.command('CREATE DATABASE empty')
    const location = `postgresql://postgres@${server.address}/empty?application_name=test`
    const [first, ...others] = await Promise.all(times(4, () => openStore(location)))
    await first.close()
    expect((await Promise.all(others.map((it) => it.incr('n')))).sort()).toEqual([1, 2, 3])
  })

  it('needs no right but to read the table, when read-only', async () => {
    const location = fresh(url())
    await (await openStore(location)).set('key', 1)
    await server.command('CREATE ROLE reader LOGIN; GRANT SELECT ON isocache TO reader')
    const store = await openStore(location.replace('postgres@', 'reader@'), { readOnly: true })
    expect(await store.entries()).toEqual([['key', 1]])
  })

  it('writes sweep away the rows that have expired, and no others', async () => {
    let now = 0
    const store = await openStore(`${url()}?namespace=swept`, { clock: () => now })
    await store.set('lasting', 1)
    await store.set('long', 1, { ttl: '1y' })
    for (let round = 0; round < 10; round++, now += 120_000) {
      await store.setMany(
        times(40, (n) => [`${round}:${n}`, n]),
        { ttl: '1m' },
      )
    }
    expect(await server.command("SELECT count(*) FROM isocache WHERE key LIKE 'swept:%'")).toBe(
      '42',
    )
  })

  it('fromKeyv takes the stock adapter, and a listing that fails is not cut short in silence', async () => {
    const uri = `${url()}?application_name=stock`
    const store = await openStore(fromKeyv(new KeyvPostgres({ uri, table: 'stock' })))
    await Promise.all(times(25, (n) => store.set(`key\0${n}`, n, { tags: [`tag${n % 5}`] })))
    expect([await store.evict('tag0'), await store.count()]).toEqual([5, 20])
    await server.command('DROP TABLE stock')
    expect(await codeOf(store.keys())).toBe('UNAVAILABLE')

    // The stock adapter throws out of the blue if the server stops before its sockets have closed.
    await store.close()
    const sessions = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'stock'"
    await expect.poll(() => server.command(sessions), { timeout: 30_000 }).toBe('0')
  })
})
