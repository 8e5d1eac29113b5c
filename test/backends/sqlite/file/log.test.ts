import fs from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import {
  encodeFrame,
  FRAME_OVERHEAD,
  LOG_HEADER_BYTES,
  RECORD,
  UNDO,
} from '../../../../src/backends/sqlite/storage/file/frames.js'
import { viewOf } from '../../../../src/basics/bytes.js'
import {
  contents,
  copyStore,
  framesOf,
  opened,
  openOnDisk,
  storePaths,
  withStore,
} from '../support/files.js'
import { patient, range, report, scaled, seeded } from '../support/scale.js'

const newPath = storePaths()
const WRITES = 12
const textOf = (index) => `${index};`.repeat(index % 4 === 3 ? 40_000 : 20)
const stateAfter = (count) => Object.fromEntries(range(count).map((it) => [it, textOf(it)]))
const original = newPath()
const copy = () => copyStore(original, newPath())

beforeAll(async () => {
  const path = newPath()
  await withStore(path, {}, async (store) => {
    for (const index of range(WRITES)) await store.set(String(index), textOf(index))
    copyStore(path, original)
  })
})

/** Adds a frame with a good checksum, whatever is in it. */
function forge(path, kind, payload) {
  const frame = new Uint8Array(FRAME_OVERHEAD + payload.length)
  encodeFrame(frame, viewOf(frame), kind, payload, framesOf(path).at(-1).trailer)
  fs.appendFileSync(`${path}-log`, frame)
}

test('a damaged log is reported, or has the writes before the damage', patient, async () => {
  const draw = seeded(7)
  const sound = fs.readFileSync(`${original}-log`)
  const ends = framesOf(original).map(({ end }) => end)
  const noise = (length) => Buffer.from(range(length).map(() => draw(256)))
  const harms = [
    (at) => sound.subarray(0, at),
    (at) =>
      Buffer.concat([sound.subarray(0, at), noise(1 + draw(8)), sound.subarray(at + draw(8))]),
    (at) => Buffer.from(sound).fill(draw(2) * 255, at, Math.min(at + 512, sound.length)),
    (at) => Buffer.concat([sound.subarray(0, at), sound.subarray(ends[draw(WRITES)])]),
  ]
  const rounds = scaled(40, 2000)
  for (const round of range(rounds)) {
    const nearBoundary = [0, LOG_HEADER_BYTES, ...ends][draw(WRITES + 1)] + draw(6)
    const log = harms[round % harms.length](draw(2) ? nearBoundary : draw(sound.length))
    const intact = ends.filter((end) => log.subarray(0, end).equals(sound.subarray(0, end))).length
    const path = copy()
    fs.writeFileSync(`${path}-log`, log)
    await withStore(path, { onCorrupt: 'throw' }, async (store) => {
      await store.set('new', round)
      const found = await withStore(path, { readOnly: true }, contents)
      expect(found, `round ${round}`).toEqual({ ...stateAfter(intact), new: round })
    }).catch((error) => {
      if (error.code !== 'CORRUPT') throw error
      expect(round % harms.length, 'a log that is cut short is not damaged').not.toBe(0)
    })
    fs.rmSync(path)
  }
  report('damaged logs', { rounds })
})

test.each([
  ['half a frame', 200 * 2 ** 20],
  ['a length that no frame can have', 2 ** 32 - 1],
])('%s at the end of a long log is not read', async (_, length) => {
  const path = copy()
  const head = Buffer.alloc(5, RECORD)
  head.writeUInt32LE(length)
  fs.appendFileSync(`${path}-log`, head)
  // The file is sparse, and takes no room.
  fs.truncateSync(`${path}-log`, length < 2 ** 31 ? length / 2 : 2 ** 33)
  let largest = 0
  const readSync = (file, into, ...rest) => {
    largest = Math.max(largest, into.length)
    return fs.readSync(file, into, ...rest)
  }
  const store = await openOnDisk(path, { readSync })
  expect(await store.count()).toBe(WRITES)
  await store.close()
  expect(largest).toBeLessThan(2 ** 20)
})

test.each([
  ['a record that is not one', RECORD, Buffer.from('nonsense')],
  ['an empty record', RECORD, Buffer.alloc(0)],
  ['a frame of an unknown kind', 77, Buffer.from('nonsense')],
  ['an undo frame that is cut short', UNDO, Buffer.alloc(7)],
  ['an undo frame for an empty database', UNDO, Buffer.alloc(20)],
  ['an undo frame for a vast database', UNDO, Buffer.alloc(20, 0xff)],
])('%s gives CORRUPT although its checksum is good', async (_, kind, payload) => {
  const path = copy()
  forge(path, kind, payload)
  await expect(withStore(path, { onCorrupt: 'throw' }, contents)).rejects.toMatchObject({
    code: 'CORRUPT',
  })
  const store = await opened(path)
  expect([await store.keys(), store.errors.length]).toEqual([[], 1])
})

test("another store's log is ignored", async () => {
  const path = newPath()
  await withStore(path, {}, (store) => store.set('own', 1))
  fs.copyFileSync(`${original}-log`, `${path}-log`)
  expect(await contents(await opened(path))).toEqual({ own: 1 })
})

test('a log that was emptied and has grown back to its length is seen to have changed', async () => {
  const path = newPath()
  const [writer, reader] = [await opened(path, { clock: () => 0 }), await opened(path)]
  await writer.set('key', 'old')
  expect(await reader.get('key')).toBe('old')
  const { size } = fs.statSync(`${path}-log`)
  await writer.compact()
  await writer.set('key', 'new')
  expect(fs.statSync(`${path}-log`).size).toBe(size)
  expect(await reader.get('key')).toBe('new')
})

test('a read that a whole checkpoint overtakes is made again', async () => {
  const path = newPath()
  const keys = range(200).map(String)
  const writer = await opened(path)
  const writeAll = (letter) => writer.sync.setMany(keys.map((key) => [key, letter.repeat(6000)]))
  writeAll('a')
  let countdown = Infinity
  const readSync = (...args) => {
    if (--countdown === 0) writeAll('b')
    return fs.readSync(...args)
  }
  const reader = await openOnDisk(path, { readSync }, { readOnly: true })
  countdown = 10
  const letters = (await reader.values()).map((value) => value[0])
  await reader.close()
  expect(letters).toEqual(keys.map(() => 'b'))
})

test('a readOnly read that checkpoints always overtake ends in TIMEOUT', async () => {
  const path = newPath()
  const writer = await opened(path)
  const rewrite = () => writer.sync.set('large', 'x'.repeat(1_100_000))
  rewrite()
  let interruptions = 0
  const readSync = (file, into, offset, length, position) => {
    const readsPage100 = position <= 100 * 4096 && 100 * 4096 < position + length
    if (readsPage100 && interruptions > 0 && interruptions--) rewrite()
    return fs.readSync(file, into, offset, length, position)
  }
  const reader = await openOnDisk(path, { readSync }, { readOnly: true, timeout: 1 })
  interruptions = 20
  await expect(reader.check()).rejects.toMatchObject({ code: 'TIMEOUT' })
  await reader.close()
})
