import { readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { recordName, toRecord } from '../../../src/backends/keyv/records.js'
import { Deque, open } from '../../../src/index.js'
import { codeOf, times } from '../../../src/testing/harness.js'
import { NOW, values } from '../../fixtures/databases-layout-1/contents.js'
import { TEXT } from '../servers/frozen.js'
import { relayTo } from '../servers/outages.js'
import { HOST } from '../servers/processes.js'
import { runProgram } from '../servers/programs.js'
import { backendOf, useStores } from '../servers/stores.js'

const fixture = new URL('../../fixtures/databases-layout-1/records.json', import.meta.url)
export const RECORDS = JSON.parse(readFileSync(fixture, 'utf8'))

export const clock = () => NOW

/** A record as release 0.1.0 writes it. */
export function oldRecord(key, value, storedAt = NOW, namespace = 'isocache') {
  const address = { collection: 'default', key }
  const entry = { ...TEXT, expiresAt: null, storedAt, value: JSON.stringify(value) }
  return { key: recordName(namespace, address), value: toRecord(address, entry) }
}

export async function expectFixture(store) {
  const tagged = await store.entries({ tag: '\0'.repeat(300) })
  expect(new Map(tagged)).toEqual(values())
  expect(await store.getMany(values().keys())).toEqual(values())
  expect([await store.count(), await store.collections()]).toEqual([6, ['default', 'sessions']])
  const sessions = store.collection('sessions', { prefix: 'app', version: 2 })
  expect(Number((await sessions.entry('id')).expiresAt)).toBe(NOW + 3_600_000)
  expect(await store.memoize(() => 'ran', { name: 'double' })(21)).toBe(42)
}

/**
 * `oldDatabase()` makes a database as release 0.1.0 does. It has `urlAt(address)`, `put(records)`,
 * `oldCount()`, and `objects()`, which lists the tables and indexes.
 */
export function describeMigration(server, oldDatabase) {
  const openStore = useStores()
  const MANY = 1500
  const numbered = () => times(MANY, (n) => oldRecord(`key${n}`, n))
  async function withRecords(records) {
    const database = await oldDatabase()
    await database.put(records)
    return { ...database, url: database.urlAt(server.address) }
  }

  describe('what release 0.1.0 stored', () => {
    it('opens whole, and other namespaces stay as they are', async () => {
      const { url, oldCount } = await withRecords([...RECORDS, oldRecord('a', 1, NOW, 'isocache2')])
      const store = await openStore(url, { clock })
      await expectFixture(store)
      if (backendOf(store).capabilities.includes('groups')) {
        expect(await new Deque(store, 'jobs').toArray()).toEqual(['first', 'second'])
      }
      expect([await store.evict('all'), await oldCount()]).toEqual([5, 1])
    })

    it('is read by a read-only store that changes nothing, before and after a migration', async () => {
      const { url, objects, oldCount } = await withRecords(RECORDS)
      const before = await objects()
      const reader = await openStore(url, { clock, readOnly: true })
      await expectFixture(reader)
      expect([await objects(), await oldCount()]).toEqual([before, RECORDS.length])
      await openStore(url, { clock })
      await expectFixture(reader)
    })

    it('survives a migration that is cut off, and reads whole meanwhile', async () => {
      const records = numbered()
      const { url, urlAt, oldCount } = await withRecords(records)
      const relay = await relayTo(server.port)
      // The relay goes silent in the middle of the second page.
      const names = records.map(({ key }) => key).sort()
      relay.deafAfter = names[700]
      const opening = codeOf(open(urlAt(`${HOST}:${relay.port}`), { timeout: '100s' }))
      await expect.poll(() => relay.deaf, { timeout: 60_000 }).toBe(true)
      await relay.close()
      expect(await opening).toBe('UNAVAILABLE')
      expect(await oldCount()).toBeGreaterThan(0)
      expect(await oldCount()).toBeLessThan(MANY)

      for (const readOnly of [true, false]) {
        const found = await (await openStore(url, { readOnly })).values()
        expect(found.sort((a, b) => a - b)).toEqual(times(MANY, Number))
      }
      expect(await oldCount()).toBe(0)
    })

    it('is migrated by several processes at once, and none undoes what another wrote', async () => {
      const { url, oldCount } = await withRecords(numbered())
      const body = (n) => `
        await store.incr('key0')
        console.log(await store.delete('key${n + 1}'), await store.count({ tag: 'users' }) >= ${MANY - 4})`
      const printed = await Promise.all(times(3, (n) => runProgram(url, body(n))))
      expect(printed).toEqual(times(3, () => 'true true'))
      const store = await openStore(url)
      expect([await store.get('key0'), await store.count(), await oldCount()]).toEqual([
        3,
        MANY - 3,
        0,
      ])
    })

    it('is merged at the next open if that release goes on writing: the later write wins', async () => {
      const { url, put, oldCount } = await withRecords([oldRecord('first', 1)])
      await (await openStore(url, { clock })).setMany({ a: 'new', b: 'new' }, { atomic: false })
      await put([
        oldRecord('a', 'old', NOW - 1),
        oldRecord('b', 'old', NOW + 1),
        oldRecord('c', 'old'),
      ])
      for (const readOnly of [true, false]) {
        const store = await openStore(url, { clock, readOnly })
        expect(await store.values()).toEqual(['new', 'old', 'old', 1])
      }
      expect(await oldCount()).toBe(0)
    })

    it('keeps a damaged record where it is, and reports it', async () => {
      const damaged = { ...oldRecord('bad', 1), value: '{"isoc' }
      const { url, oldCount } = await withRecords([damaged, oldRecord('good', 1)])
      const errors = []
      const store = await openStore(url, { onError: (error) => errors.push(error.code) })
      expect([await store.keys(), errors, await oldCount()]).toEqual([['good'], ['CORRUPT'], 1])
    })
  })
}
