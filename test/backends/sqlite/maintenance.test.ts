import fs from 'node:fs'
import { describe, expect, test } from 'vitest'
import { contents, integrityOf, opened, storePaths, withStore } from './support/files.js'
import { range } from './support/scale.js'

const newPath = storePaths()
const many = (count, length) => range(count).map((index) => [`key:${index}`, 'x'.repeat(length)])

test('compact shrinks the file under a store that has it open', async () => {
  const path = newPath()
  const [store, other] = [await opened(path), await opened(path)]
  await store.setMany(many(1000, 3000))
  expect(await other.count()).toBe(1000)
  await store.deleteWhere({ pattern: 'key:??*' })
  const before = fs.statSync(path).size
  await store.compact()
  expect(fs.statSync(path).size).toBeLessThan(before / 20)
  expect(await other.entries()).toEqual(many(10, 3000))
  expect([await other.check(), await integrityOf(path)]).toEqual([[], 'ok'])
})

test('short-lived keys that nobody reads again do not make the file grow', async () => {
  const path = newPath()
  let now = 0
  const store = await opened(path, { clock: () => now })
  const sizes = []
  for (const round of range(6)) {
    for (const index of range(1500)) {
      now++
      store.sync.set(`${round}:${index}`, 'x'.repeat(1000), { ttl: 100 })
    }
    sizes.push(fs.statSync(path).size)
  }
  expect(sizes.at(-1)).toBeLessThan(sizes[1] * 1.5)
})

describe('a snapshot', () => {
  async function snapshotOfTwoCollections() {
    return withStore(newPath(), {}, async (store) => {
      await store.set('secret', 'deleted secret'.repeat(100))
      await store.compact()
      await store.delete('secret')
      await store.set('a', new Date(5), { ttl: '1h', tags: ['t'] })
      await store.collection('other').set('b', 2)
      return store.snapshot()
    })
  }

  test('is a whole store in one file, without what was deleted', async () => {
    const path = newPath()
    fs.writeFileSync(path, await snapshotOfTwoCollections())
    expect(await integrityOf(path)).toBe('ok')
    expect(fs.readFileSync(path, 'latin1')).not.toContain('secret')
    const store = await opened(path)
    expect(await store.entry('a')).toMatchObject({ value: new Date(5), tags: ['t'] })
    expect(await store.collection('other').get('b')).toBe(2)
  })

  test('replaces everything when restored, for all who have the store open', async () => {
    const path = newPath()
    const [store, other] = [await opened(path), await opened(path)]
    await other.setMany(many(500, 3000))
    await other.set('logged', 1)
    await store.restore(await snapshotOfTwoCollections())
    expect([await other.keys(), await other.collections()]).toEqual([['a'], ['default', 'other']])
    expect([await other.evict('t'), await store.check()]).toEqual([1, []])
    expect(fs.statSync(path).size).toBeLessThan(100_000)
  })

  test.each([
    ['that is no database', 'NOT_A_CACHE', () => Buffer.from('nonsense')],
    ['that is empty', 'NOT_A_CACHE', () => Buffer.alloc(0)],
    ['that is cut short', 'CORRUPT', (bytes) => bytes.subarray(0, 5 * 4096)],
    ['with a broken page', 'CORRUPT', (bytes) => bytes.fill(0xff, 4 * 4096, 5 * 4096)],
    ['of a newer format', 'NEWER_FORMAT', (bytes) => bytes.fill(2, 63, 64)],
  ])('%s is refused with %s, and the store is as it was', async (_, code, spoil) => {
    const store = await opened(newPath())
    await store.set('kept', 1)
    const bytes = spoil(await snapshotOfTwoCollections())
    await expect(store.restore(bytes)).rejects.toMatchObject({ code })
    expect([await contents(store), store.errors]).toEqual([{ kept: 1 }, []])
  })
})
