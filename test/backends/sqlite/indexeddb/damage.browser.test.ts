import { describe, expect, test } from 'vitest'
import { dump, failNextWrite, MIB, openStore, spy, tamper } from './database.js'

/** A store with a checkpoint and a log, damaged by `change`. */
async function damagedStore(change) {
  const { store: first, name } = await openStore()
  await first.setMany(Array.from({ length: 200 }, (_, index) => [`key ${index}`, 'x'.repeat(500)]))
  await first.close()
  const { store } = await openStore(name)
  for (const key of ['a', 'b', 'c']) await store.set(key, 1)
  const items = await dump(name)
  await store.close()
  // Closing has emptied the log, so this goes back to just before.
  await tamper(name, (objects) => {
    objects.clear()
    for (const { key, value } of items) objects.add(value, key)
  })
  await tamper(name, change)
  return { name, before: await dump(name) }
}

/** The keys that are not the live store's. */
async function leftovers(name) {
  const items = await dump(name)
  const { segments } = items[0].value
  return items
    .map(({ key }) => key)
    .filter((key) => typeof key !== 'number' && !segments.includes(key))
}

const overwritePages = (wanted) => (objects, stored) => {
  for (const { key, value } of stored.segments) {
    for (let at = 0; at < value.bytes.byteLength; at += 4096) {
      const page = new Uint8Array(value.bytes, at, 4096)
      if (wanted(String.fromCharCode(...page))) page.fill(0xee)
    }
    objects.put(value, key)
  }
}

const DAMAGE = {
  'a missing head': (objects, { head }) => objects.delete(head.key),
  'a head of another shape': (objects, { head }) => objects.put({ segments: [{}] }, head.key),
  'a missing record': (objects, { records }) => objects.delete(records[1].key),
  'a record that is not bytes': (objects, { records }) => objects.put(null, records[1].key),
  'a record cut short': (objects, { records: [{ key, value }] }) =>
    objects.put(value.slice(0, -9), key),
  'a missing segment': (objects, { segments }) => objects.delete(segments[0].key),
  'every page overwritten': overwritePages(() => true),
}

describe.each(Object.entries(DAMAGE))('a store with %s', (_, change) => {
  test('is set aside whole, reported, and goes on empty', async () => {
    const { name, before } = await damagedStore(change)
    const { store, errors } = await openStore(name)
    await store.set('new', 1)
    expect(errors).toEqual(['CORRUPT'])
    const kept = (await dump(name)).map(({ key, value }) => {
      return { key: Array.isArray(key) ? key[1] : key, value }
    })
    expect(kept).toEqual(expect.arrayContaining(before))
    const again = await openStore(name)
    expect([await again.store.keys(), again.errors]).toEqual([['new'], []])
  })

  test.each([{ onCorrupt: 'throw' }, { readOnly: true }])('is refused with %o', async (options) => {
    const { name, before } = await damagedStore(change)
    await expect(openStore(name, options)).rejects.toMatchObject({ code: 'CORRUPT' })
    expect(await dump(name)).toEqual(before)
  })
})

describe('damage that shows only later', () => {
  test('makes a read a miss', async () => {
    const { name } = await damagedStore((objects, stored) => {
      for (const { key } of stored.records) objects.delete(key)
      overwritePages((page) => page.includes('x'.repeat(500)))(objects, stored)
    })
    const { store, errors } = await openStore(name)
    expect(errors).toEqual([])
    expect(await store.values()).toEqual([])
    await store.flush()
    expect(errors).toEqual(['CORRUPT'])
  })

  test('lets the write that meets it go into the new store', async () => {
    const { store, name, errors } = await openStore()
    await store.set('old', 1)
    await tamper(name, (objects, { records }) => objects.add('junk', records.at(-1).key + 1))
    await store.set('new', 2)
    expect(errors).toEqual(['CORRUPT'])
    expect(await (await openStore(name)).store.keys()).toEqual(['new'])
  })
})

test('stores that find the same damage set it aside once, and keep each other’s writes', async () => {
  const { name } = await damagedStore(DAMAGE['a missing segment'])
  const visit = async (key) => (await openStore(name)).store.set(key, 1)
  await Promise.all(['x', 'y', 'z'].map(visit))
  expect(await (await openStore(name)).store.keys()).toEqual(['x', 'y', 'z'])
  const aside = (await dump(name)).filter(({ key }) => Array.isArray(key))
  expect(aside).toHaveLength(4)
})

test('a damaged store is deleted if there is no space to set it aside', async () => {
  const { name } = await damagedStore(DAMAGE['a missing segment'])
  spy(IDBObjectStore.prototype, 'put').mockImplementation(() => {
    throw new DOMException('No room.', 'QuotaExceededError')
  })
  const { store, errors } = await openStore(name)
  await store.set('new', 1)
  expect(errors).toEqual(['CORRUPT', 'QUOTA'])
  expect(await leftovers(name)).toEqual([])
  expect(await (await openStore(name)).store.keys()).toEqual(['new'])
})

describe('a store that was set aside', () => {
  test.each([
    ['clear', (store) => store.clear()],
    ['compact', (store) => store.compact()],
    [
      'a write that the quota refuses',
      async (store) => {
        const refusal = new DOMException('No room.', 'QuotaExceededError')
        spy(IDBTransaction.prototype, 'error', 'get').mockReturnValue(refusal)
        failNextWrite()
        await expect(store.set('refused', 1)).rejects.toMatchObject({ code: 'QUOTA' })
        await store.set('accepted', 1)
      },
    ],
  ])('is deleted by %s on a later visit', async (_, action) => {
    const { name } = await damagedStore(DAMAGE['a missing head'])
    const first = await openStore(name)
    await first.store.collection('other').set('large', new Uint8Array(9 * MIB))
    await first.store.close()
    const { store, errors } = await openStore(name)
    await store.deleteWhere({ prefix: 'a' })
    expect(await leftovers(name)).not.toEqual([])
    await action(store)
    expect([await leftovers(name), errors]).toEqual([[], []])
    const { store: reopened } = await openStore(name)
    expect(await reopened.collection('other').get('large')).toHaveLength(9 * MIB)
  })

  test('is deleted when there are three newer ones', async () => {
    const { store, name } = await openStore()
    for (let round = 0; round < 5; round++) {
      await store.set('round', round)
      await tamper(name, (objects, { records }) => objects.add('junk', records.at(-1).key + 1))
      await store.set('after', round)
    }
    const keys = await leftovers(name)
    expect(new Set(keys.filter(Array.isArray).map(([name]) => name)).size).toBe(3)
    expect(keys.filter((key) => typeof key === 'string')).toHaveLength(3)
  })
})

test.each(['NotReadableError', 'NotFoundError'])('a %s that passes is not damage', async (type) => {
  const { store: first, name } = await openStore()
  await first.setMany(Array.from({ length: 500 }, (_, at) => [`key ${at}`, 'x'.repeat(5000)]))
  await first.close()
  const reads = spy(Blob.prototype, 'arrayBuffer')
  for (let count = 0; count < 3; count++) reads.mockRejectedValueOnce(new DOMException('', type))
  const { store, errors } = await openStore(name)
  expect(reads).toHaveBeenCalledTimes(4)
  expect([await store.count(), errors]).toEqual([500, []])
})

describe('a newer format', () => {
  const upgrade = (objects, { head, records }) => {
    for (const { key } of [head, ...records]) objects.delete(key)
    objects.add({ format: 2 }, head.key + 100)
  }

  test('is refused and left as it is', async () => {
    const { name, before } = await damagedStore(upgrade)
    await expect(openStore(name)).rejects.toMatchObject({ code: 'NEWER_FORMAT' })
    expect(await dump(name)).toEqual(before)
  })

  test('stops a store that was open before another tab brought it', async () => {
    const { store, name } = await openStore()
    await store.set('a', 1)
    await tamper(name, upgrade)
    await expect(store.set('a', 2)).rejects.toMatchObject({ code: 'NEWER_FORMAT' })
    await expect(store.get('a')).rejects.toMatchObject({ code: 'NEWER_FORMAT' })
    expect(await dump(name)).toHaveLength(2)
  })
})
