import fs from 'node:fs'
import { expect, test } from 'vitest'
import {
  opened,
  openOnDisk,
  setAside,
  storePaths,
  systemError,
  withStore,
} from '../support/files.js'
import { range } from '../support/scale.js'

const newPath = storePaths()

/** Damages the store and opens it. Returns the report. */
async function damage(path) {
  await withStore(path, {}, (store) => store.set('a', 1))
  fs.truncateSync(path, 80)
  const store = await opened(path)
  await store.close()
  return store.errors[0].message
}

test('three damaged stores are kept at most, and always the newest', async () => {
  const path = newPath()
  for (const round of range(5)) {
    const report = await damage(path)
    expect(setAside(path)).toHaveLength(Math.min(round + 1, 3))
    expect(setAside(path).filter((name) => report.includes(name))).toHaveLength(1)
  }
})

test('compact deletes them, and no other file', async () => {
  const path = newPath()
  await damage(path)
  const [aside] = setAside(path)
  const others = [`${aside}.keep`, aside.replace('.damaged', '.shard-1.damaged')]
  for (const other of others) fs.writeFileSync(other, '')
  await withStore(path, {}, (store) => store.compact())
  expect([aside, `${aside}-log`, ...others].map(fs.existsSync)).toEqual([false, false, true, true])
})

test('a full disk deletes them, so that the next write has space', async () => {
  const path = newPath()
  await damage(path)
  const writevSync = (...args) => {
    if (setAside(path).length > 0) throw systemError('ENOSPC')
    return fs.writevSync(...args)
  }
  const store = await openOnDisk(path, { writevSync })
  await expect(store.set('b', 1)).rejects.toMatchObject({ code: 'QUOTA' })
  await store.set('b', 2)
  expect(await store.get('b')).toBe(2)
  await store.close()
})
