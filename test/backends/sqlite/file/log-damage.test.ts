import fs from 'node:fs'
import { describe, expect, test } from 'vitest'
import {
  contents,
  copyStore,
  flip,
  framesOf,
  opened,
  openOnDisk,
  overwrite,
  setAside,
  storePaths,
  withStore,
} from '../support/files.js'
import { patient, range, scaled } from '../support/scale.js'

const newPath = storePaths()
const CORRUPT = { code: 'CORRUPT' }
const LATEST = { a: 'a'.repeat(700), b: 'b'.repeat(700), c: 'c'.repeat(700) }
const read = (path) => withStore(path, { readOnly: true }, contents)

/** Five commits that are all in the log. The third is a delete. */
function write(store) {
  store.sync.set('deleted', 1)
  store.sync.set('a', LATEST.a)
  store.sync.delete('deleted')
  store.sync.set('b', LATEST.b)
  store.sync.set('c', LATEST.c)
}

/** The files that a killed writer leaves. */
async function crashed(durability) {
  const path = newPath()
  return withStore(path, { durability }, (store) => {
    write(store)
    return copyStore(path, newPath())
  })
}

const insideDelete = (path) => framesOf(path)[2].end - 15
const loseSector = (path, index) => overwrite(`${path}-log`, 512 * index, Buffer.alloc(512))

describe.each(['normal', 'full'])('with durability %s', (durability) => {
  test('a wrong bit or byte before the last frame is CORRUPT', patient, async () => {
    const path = await crashed(durability)
    const ends = framesOf(path).map(({ end }) => end)
    const edges = [0, 39, ...ends].flatMap((end) => range(14).map((it) => end - 8 + it))
    for (const at of range(ends.at(-2))) {
      if (at % scaled(41, 1) !== 0 && !edges.includes(at)) continue
      const mask = at % 3 ? 1 << (at % 8) : 0xff
      flip(`${path}-log`, at, mask)
      await expect(read(path), `byte ${at}`).rejects.toMatchObject(CORRUPT)
      flip(`${path}-log`, at, mask)
    }
    expect(await read(path)).toEqual(LATEST)
  })

  test('a flipped bit is reported, and check with fix then restores every commit', async () => {
    const path = await crashed(durability)
    flip(`${path}-log`, insideDelete(path))
    const store = await opened(path)
    expect([store.errors, await contents(store)]).toMatchObject([[CORRUPT], {}])
    expect(await store.check({ fix: true })).toEqual([expect.stringContaining(setAside(path)[0])])
    expect([await read(path), await store.check({ fix: true })]).toEqual([LATEST, []])
  })

  test('a broken last frame is taken for a torn write', async () => {
    const path = await crashed(durability)
    flip(`${path}-log`, framesOf(path).at(-1).end - 100)
    expect(await read(path)).toEqual({ a: LATEST.a, b: LATEST.b })
  })
})

test.each([0, 1, 2])(
  'a blank sector %i is CORRUPT only in a log that was synced',
  async (index) => {
    const [synced, unsynced] = [await crashed('full'), await crashed('normal')]
    for (const path of [synced, unsynced]) loseSector(path, index)
    await expect(read(synced)).rejects.toMatchObject(CORRUPT)
    expect(await read(unsynced)).toEqual([{}, { deleted: 1 }, { a: LATEST.a }][index])
  },
)

test('check with fix keeps the commits on both sides of one that is lost', async () => {
  const path = await crashed('full')
  loseSector(path, 2)
  const store = await opened(path)
  await store.check({ fix: true })
  expect(await contents(store)).toEqual({ a: LATEST.a, c: LATEST.c })
})

test('a lost sector that differs in one bit is not taken for damage', async () => {
  const path = newPath()
  const store = await opened(path)
  store.sync.set('sparse', new Uint8Array(4096).fill(1, 1200, 1201))
  store.sync.set('later', 1)
  const copy = copyStore(path, newPath())
  loseSector(copy, 2)
  expect(await read(copy)).toEqual({})
})

test("a changed digit of the database's generation does not hide the log", async () => {
  const path = await crashed('normal')
  const at = 3 * 4096 - 1
  overwrite(path, at, Buffer.from(fs.readFileSync(path)[at] === 0x30 ? '1' : '0'))
  expect(await read(path)).toEqual(LATEST)
})

describe('under a writer that has the store open', () => {
  const HARMS = {
    'a flipped bit': (path) => flip(`${path}-log`, insideDelete(path)),
    'a blank sector': (path) => loseSector(path, 2),
    'a blank header': (path) => loseSector(path, 0),
    'a broken last frame': (path) => flip(`${path}-log`, framesOf(path).at(-1).end - 100),
  }

  async function damagedUnderWriter(harm) {
    const path = newPath()
    const writer = await opened(path)
    write(writer)
    harm(path)
    return { path, writer }
  }

  describe.each(Object.entries(HARMS))('%s', (_, harm) => {
    test('is found by check, and the next write stores everything again', async () => {
      const { path, writer } = await damagedUnderWriter(harm)
      expect(await writer.check()).toEqual([expect.stringContaining('its log is broken')])
      await writer.set('next', 1)
      expect([await read(path), await writer.check()]).toEqual([{ ...LATEST, next: 1 }, []])
    })

    test('is repaired by check with fix, at no cost', async () => {
      const { path, writer } = await damagedUnderWriter(harm)
      expect(await writer.check({ fix: true })).toHaveLength(1)
      expect([await read(path), setAside(path)]).toEqual([LATEST, []])
    })

    test('is reported once another store writes, and then both see the same', async () => {
      const { path, writer } = await damagedUnderWriter(harm)
      const other = await opened(path)
      await other.set('other', 1)
      await writer.set('next', 2)
      expect([...writer.errors, ...other.errors]).toMatchObject([CORRUPT])
      expect(await contents(other)).toEqual(await contents(writer))
      expect([await other.get('next'), await other.has('deleted')]).toEqual([2, false])
    })
  })

  test.each(['a blank sector', 'a broken last frame'])(
    'a reader that stopped at %s reports it when the log grows',
    async (name) => {
      const { path, writer } = await damagedUnderWriter(HARMS[name])
      const reader = await opened(path, { readOnly: true })
      expect(await reader.has('c')).toBe(false)
      await writer.set('next', 1)
      await expect(reader.get('next')).rejects.toMatchObject(CORRUPT)
      await writer.close()
      expect(await contents(reader)).toEqual({ ...LATEST, next: 1 })
    },
  )
})

test('a snapshot costs a store with a damaged log none of its commits', async () => {
  const path = newPath()
  const store = await opened(path)
  write(store)
  flip(`${path}-log`, insideDelete(path))
  await store.snapshot()
  expect([await contents(store), await read(path), store.errors]).toEqual([LATEST, LATEST, []])
})

test('one bad read, whichever it is, loses nothing and reports no damage', patient, async () => {
  const source = newPath()
  await withStore(source, {}, (store) => store.set('checkpointed', 'x'.repeat(9000)))
  const original = await withStore(source, { durability: 'full' }, (store) => {
    write(store)
    return copyStore(source, newPath())
  })
  for (let target = 0, reads = Infinity; target < reads; target++) {
    reads = 0
    const readSync = (file, into, offset, ...rest) => {
      const length = fs.readSync(file, into, offset, ...rest)
      if (reads++ === target && length > 0) into[offset + (length >> 1)] ^= 4
      return length
    }
    const path = copyStore(original, newPath())
    const store = await openOnDisk(path, { readSync }, { onCorrupt: 'reset' })
    await store.set('next', 1)
    await store.check({ fix: true })
    await store.close()
    expect([await read(path), setAside(path)], `read ${target}`).toEqual([
      { ...LATEST, checkpointed: 'x'.repeat(9000), next: 1 },
      [],
    ])
  }
})
