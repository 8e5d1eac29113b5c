/** What a store does when another one writes, or makes a checkpoint, in the middle of its work. */
import fs from 'node:fs'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { FileStorage } from '../../../../src/backends/sqlite/storage/file/file-storage.js'
import { PAGE_SIZE } from '../../../../src/backends/sqlite/storage/storage.js'
import { open } from '../../../../src/index.js'
import { contextOf } from '../../../../src/store/context.js'
import {
  contents,
  editOutside,
  integrityOf,
  opened,
  openOnDisk,
  storePaths,
  systemError,
} from '../support/files.js'

const newPath = storePaths()

const step = fc.record({
  store: fc.nat(2),
  call: fc.constantFrom('set', 'set', 'set', 'delete', 'compact', 'compare'),
  key: fc.constantFrom('a', 'b', 'c', 'd'),
  // The sizes of a buffered row, a row with overflow pages, and a commit that skips the log.
  size: fc.constantFrom(10, 10, 30_000, 400_000, 1_100_000),
})

test("stores agree with a map through one another's writes and checkpoints", async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 25 }), async (steps) => {
    const path = newPath()
    const stores = await Promise.all([0, 1, 2].map(() => open(path, { onCorrupt: 'throw' })))
    const model = new Map()
    for (const [index, { store: which, call, key, size }] of steps.entries()) {
      const store = stores[which]
      if (call === 'set') await store.set(key, model.set(key, `${index}`.padEnd(size)).get(key))
      if (call === 'delete') expect(await store.delete(key)).toBe(model.delete(key))
      if (call === 'compact') await store.compact()
      expect((await store.get(key)) === model.get(key)).toBe(true)
      if (call === 'compare') expect(await store.keys()).toEqual([...model.keys()].sort())
    }
    expect(await stores[0].check()).toEqual([])
    for (const store of stores) await store.close()
    expect(await integrityOf(path)).toBe('ok')
  })
  await fc.assert(property, { seed: 11, numRuns: 5 })
})

test('a store follows a change of schema by another tool', async () => {
  const path = newPath()
  const store = await opened(path)
  await store.set('old', 1)
  await store.compact()
  await editOutside(path, 'CREATE TABLE notes (text); INSERT INTO notes VALUES (1)')
  await store.set('new', 2)
  await store.compact()
  expect([await contents(store), store.errors]).toEqual([{ old: 1, new: 2 }, []])
  expect(await integrityOf(path)).toBe('ok')
})

/** A store whose every `grow` is a checkpoint that makes the file longer. */
async function growing() {
  const path = newPath()
  const writer = await opened(path)
  let count = 0
  const grow = () => writer.sync.set(`key ${++count}`, 'x'.repeat(5e6))
  grow()
  await writer.compact()
  return { path, grow }
}

test('a snapshot that a checkpoint overtakes is taken again', async () => {
  const { path, grow } = await growing()
  let readsLeft = 0
  const readSync = (file, into, offset, length, position) => {
    const count = fs.readSync(file, into, offset, length, position)
    if (position >= PAGE_SIZE && --readsLeft === 0) grow()
    return count
  }
  const openReader = () => openOnDisk(path, { readSync }, { readOnly: true })
  await using counted = await openReader()
  await counted.snapshot()
  // After the last page, SQLite cannot notice.
  readsLeft = -readsLeft
  await using reader = await openReader()
  await using copy = await open('memory:')
  await copy.restore(await reader.snapshot())
  expect(await copy.keys()).toEqual(['key 1', 'key 2'])
})

test('a store opens although a checkpoint follows each of its first looks at the files', async () => {
  const { path, grow } = await growing()
  const { poll } = FileStorage.prototype
  let checkpoints = 3
  const spy = vi.spyOn(FileStorage.prototype, 'poll').mockImplementation(function () {
    const delta = poll.call(this)
    if (delta?.restarted && checkpoints-- > 0) grow()
    return delta
  })
  onTestFinished(() => spy.mockRestore())
  await using reader = await open(path, { readOnly: true })
  expect(await reader.keys()).toEqual(['key 1', 'key 2', 'key 3', 'key 4'])
})

test('a failed read in a call that is decided again fails the writes stored with it', async () => {
  const path = newPath()
  const other = await opened(path)
  const filler = Array.from({ length: 5000 }, (_, index) => [`key ${index}`, index])
  await other.setMany([['a', 1], ['counter', 100], ...filler, ['zebra', 1]])
  await other.compact()
  let failures = 0
  const readSync = (file, into, ...rest) => {
    const length = fs.readSync(file, into, ...rest)
    const isIndexLeaf = into[0] === 0x0a && Buffer.from(into).includes('zebra')
    if (isIndexLeaf && failures > 0 && failures--) throw systemError('EIO')
    return length
  }
  await using store = await openOnDisk(path, { readSync })
  const release = await contextOf(other).backend.hold(10_000)
  const writing = other.set('a', 'x'.repeat(2_000_000))
  const calls = [store.delete('counter'), store.deleteMany(['a', 'zebra']), store.incr('counter')]
  failures = 1
  release()
  await writing
  const codes = (await Promise.allSettled(calls)).map(({ reason }) => reason?.code)
  expect([codes, await store.get('counter')]).toEqual([['IO', 'IO', 'IO'], 100])
})
