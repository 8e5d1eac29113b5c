import fs from 'node:fs'
import { expect, test } from 'vitest'
import { opened, openOnDisk, storePaths, withStore } from '../support/files.js'
import { long, patient, range, scaled } from '../support/scale.js'

const newPath = storePaths()
const MIB = scaled(8, 256)

test.each(['normal', 'full'])(
  `with durability %s, a value of ${MIB} MiB is stored, replaced and deleted`,
  patient,
  async (durability) => {
    const path = newPath()
    const [first, second] = ['first', 'second!'].map((text) => Buffer.alloc(MIB * 2 ** 20, text))
    const stored = () => withStore(path, { onCorrupt: 'throw' }, (store) => store.get('large'))
    const store = await opened(path, { durability, onCorrupt: 'throw' })
    await store.set('large', first)
    expect(first.equals(await stored())).toBe(true)

    const abandoned = store.transact(async (tx) => {
      await tx.set('large', second)
      throw new Error('changed my mind')
    })
    await expect(abandoned).rejects.toThrow('changed my mind')
    expect(first.equals(await store.get('large'))).toBe(true)

    await store.set('large', second)
    expect(second.equals(await stored())).toBe(true)
    await store.delete('large')
    await store.compact()
    expect(await store.volume()).toBeLessThan(100_000)
    expect(store.errors).toEqual([])
  },
)

test.runIf(long)(
  'text of 256 MiB is stored, and one past the limit is refused',
  patient,
  async () => {
    const path = newPath()
    const text = 'x'.repeat(256 * 2 ** 20)
    await withStore(path, {}, async (store) => {
      const refusal = store.set('large', new Uint8Array(301 * 2 ** 20))
      await expect(refusal).rejects.toMatchObject({ code: 'TOO_LARGE' })
      await store.set('large', text)
    })
    expect((await (await opened(path)).get('large')) === text).toBe(true)
  },
)

test('a key of 128 KiB is kept, and a longer one is refused', async () => {
  const path = newPath()
  const key = 'k'.repeat(128 * 1024)
  await withStore(path, {}, async (store) => {
    await expect(store.set(`${key}k`, 1)).rejects.toMatchObject({ code: 'TOO_LARGE' })
    await store.set(key, 1, { tags: ['t'] })
  })
  expect(await (await opened(path)).keys({ tag: 't' })).toEqual([key])
})

test(
  'scattered new keys write a few times their size, not an index a checkpoint',
  patient,
  async () => {
    let written = 0
    const writevSync = (...args) => {
      const length = fs.writevSync(...args)
      written += length
      return length
    }
    const path = newPath()
    const store = await openOnDisk(path, { writevSync, fdatasyncSync() {} })
    // Long keys make a large index of few entries.
    const keyOf = (index) => String((index * 7919) % 40_009).padEnd(300, '.')
    for (const batch of range(80)) {
      await store.setMany(range(500).map((it) => [keyOf(500 * batch + it), it]))
    }
    expect([await store.count(), await store.get(keyOf(777))]).toEqual([40_000, 277])
    await store.close()
    expect(written / fs.statSync(path).size).toBeLessThan(4.5)
  },
)
