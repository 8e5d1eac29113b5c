import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { findProgram } from '../../../../scripts/system-packages.js'
import { open } from '../../../../src/index.js'
import {
  contents,
  copyStore,
  editOutside,
  opened,
  setAside,
  storePaths,
  withStore,
} from '../support/files.js'
import { inProcess } from '../support/peers.js'

const newPath = storePaths()
const posix = process.platform !== 'win32'
const filled = (path, entries) => withStore(path, {}, (store) => store.setMany(entries))

/** Every name in the store's folder, with the bytes of those that are files. */
function folderContents(path) {
  return fs.readdirSync(dirname(path), { recursive: true }).map((name) => {
    const file = join(dirname(path), name)
    return [name, fs.statSync(file).isFile() && fs.readFileSync(file, 'base64')]
  })
}

async function expectRefusal(path, code) {
  const before = folderContents(path)
  for (const options of [{}, { readOnly: true }, { fallback: 'memory' }]) {
    await expect(open(path, options)).rejects.toMatchObject({ code })
  }
  expect(folderContents(path)).toEqual(before)
}

const STRANGERS = {
  "someone else's database": (path) =>
    editOutside(path, "CREATE TABLE entries (key, value); INSERT INTO entries VALUES ('a', 1)"),
  'a text file': (path) => fs.writeFileSync(path, '{ "precious": true }'),
  'a binary file of whole pages': (path) =>
    fs.writeFileSync(path, Buffer.alloc(65536, 'data\0\x01')),
  'a folder': (path) => fs.mkdirSync(path),
}

describe.each(Object.entries(STRANGERS))('%s', (_, make) => {
  test('gives NOT_A_CACHE, and nothing is touched or made', async () => {
    const path = newPath()
    await make(path)
    await expectRefusal(path, 'NOT_A_CACHE')
  })

  test('gives NOT_A_CACHE where a store used to be', async () => {
    const path = newPath()
    await filled(path, { a: 1 })
    fs.rmSync(path)
    await make(path)
    await expectRefusal(path, 'NOT_A_CACHE')
  })
})

test.runIf(posix)('a named pipe gives NOT_A_CACHE rather than a wait', async () => {
  const path = newPath()
  execFileSync('mkfifo', [path])
  await expectRefusal(path, 'NOT_A_CACHE')
})

test('a file that is written over an open store is not written to', async () => {
  const path = newPath()
  const store = await opened(path)
  await store.set('a', 1)
  fs.writeFileSync(path, 'precious')
  await expect(store.set('b', 2)).rejects.toMatchObject({ code: 'NOT_A_CACHE' })
  await store.close()
  expect(fs.readFileSync(path, 'utf8')).toBe('precious')
})

test('a newer format gives NEWER_FORMAT, untouched', async () => {
  const path = newPath()
  await filled(path, { a: 1 })
  await editOutside(path, 'PRAGMA user_version = 2')
  await expectRefusal(path, 'NEWER_FORMAT')
})

test('an empty file, as mktemp leaves, becomes a store', async () => {
  const path = newPath()
  fs.writeFileSync(path, '')
  await filled(path, { a: 1 })
  expect(await contents(await opened(path))).toEqual({ a: 1 })
  expect(setAside(path)).toEqual([])
})

describe.runIf(posix).each([
  ['file', (path) => fs.rmSync(path)],
  ['folder', (path) => fs.rmSync(dirname(path), { recursive: true })],
])("deleting the store's %s", (_, remove) => {
  test('between runs gives an empty store, although the log held entries', async () => {
    const source = newPath()
    await filled(source, { checkpointed: 1 })
    await (await opened(source)).set('logged', 2)
    const path = copyStore(source, newPath())
    remove(path)
    await withStore(path, { onCorrupt: 'throw' }, async (store) => {
      expect(await store.keys()).toEqual([])
      await store.set('new', 3)
    })
    expect(await contents(await opened(path))).toEqual({ new: 3 })
  })

  test('during a run is noticed by the next write, which goes into a new file', async () => {
    const path = newPath()
    const [store, other] = [await opened(path), await opened(path)]
    await store.set('old', 1)
    expect(await other.get('old')).toBe(1)
    remove(path)
    await store.set('new', 2)
    expect(await contents(await opened(path))).toEqual({ new: 2 })
    expect(await other.incr('new')).toBe(3)
    expect(await contents(store)).toEqual({ new: 3 })
    expect([...store.errors, ...other.errors]).toEqual([])
  })

  test('is not undone by closing the store', async () => {
    const path = newPath()
    const store = await opened(path)
    await store.set('old', 1)
    remove(path)
    const left = () => [path, dirname(path)].map((it) => fs.existsSync(it))
    const before = left()
    await store.close()
    expect(left()).toEqual(before)
    expect(store.errors).toEqual([])
  })

  test('is soon noticed by a store that only reads', async () => {
    const path = newPath()
    await filled(path, { old: 1 })
    const reader = await opened(path, { readOnly: true })
    expect(await reader.get('old')).toBe(1)
    remove(path)
    await expect.poll(() => reader.keys(), { timeout: 20_000 }).toEqual([])
  })
})

test.runIf(posix)('deleting the log alone goes back to the last checkpoint', async () => {
  const path = newPath()
  await filled(path, { checkpointed: 1 })
  const store = await opened(path)
  await store.set('logged', 2)
  fs.rmSync(`${path}-log`)
  await store.set('new', 3)
  expect(await contents(await opened(path))).toEqual({ checkpointed: 1, new: 3 })
})

test.each([
  ['copied', fs.copyFileSync],
  ['moved', fs.renameSync],
])('another store that is %s over an open one takes its place', async (_, put) => {
  const [path, backup] = [newPath(), newPath()]
  await filled(backup, { backup: 'x'.repeat(9000) })
  const store = await opened(path)
  await store.set('old', 1)
  put(backup, path)
  await store.set('new', 2)
  await store.close()
  const again = await opened(path, { onCorrupt: 'throw' })
  expect(await again.keys()).toEqual(['backup', 'new'])
  expect(await again.check()).toEqual([])
})

test.runIf(findProgram('sqlite3'))(
  'sqlite3 reads an open store, and can delete from it',
  async () => {
    const path = newPath()
    const sqlite3 = (sql) => execFileSync('sqlite3', [path, sql], { encoding: 'utf8' }).trim()
    await withStore(path, {}, (store) => store.setMany({ a: { n: 1 }, b: 2 }, { tags: ['t'] }))
    const store = await opened(path, { onCorrupt: 'throw' })
    await store.set('logged', 3)
    expect(sqlite3('PRAGMA integrity_check')).toBe('ok')
    expect(sqlite3('SELECT key, value FROM entries ORDER BY key')).toBe('a|{"n":1}\nb|2')
    sqlite3("DELETE FROM entries WHERE key = 'a'; VACUUM")
    await store.set('after', 4)
    expect(await contents(store)).toEqual({ after: 4, b: 2, logged: 3 })
    expect([await store.count(), await store.evict('t'), await store.check()]).toEqual([3, 1, []])
    await store.close()
    expect(sqlite3('PRAGMA integrity_check; SELECT count(*) FROM entries')).toBe('ok\n2')
    expect(fs.readdirSync(dirname(path))).toEqual(['cache.db', 'cache.db-lock', 'cache.db-log'])
  },
)

test.runIf(posix)('a store is one store by any of its paths, made or not', async () => {
  const [path, link, folderLink] = [newPath(), newPath(), newPath()]
  fs.symlinkSync(path, link)
  fs.symlinkSync(dirname(path), folderLink)
  const stores = []
  for (const it of [link, path, join(folderLink, 'cache.db')]) stores.push(await opened(it))
  await Promise.all(stores.map((store) => store.incr('n')))
  expect(stores.map((store) => store.sync.get('n'))).toEqual([3, 3, 3])
  expect(fs.readdirSync(dirname(link))).toEqual(['cache.db'])
  expect(fs.lstatSync(link).isSymbolicLink()).toBe(true)
})

test.runIf(posix)('new files and folders are for their owner only', async () => {
  const root = newPath()
  await filled(join(root, 'nested', 'cache.db'), { a: 1 })
  const names = ['.', ...fs.readdirSync(root, { recursive: true })]
  expect(names).toHaveLength(6)
  for (const name of names) expect(fs.statSync(join(root, name)).mode & 0o077, name).toBe(0)
})

describe('readOnly', () => {
  test.runIf(posix)('reads the database and its log in a read-only folder', async () => {
    const source = newPath()
    await filled(source, { checkpointed: 1 })
    await (await opened(source)).set('logged', 2)
    const path = copyStore(source, newPath())
    for (const file of [path, `${path}-log`]) fs.chmodSync(file, 0o444)
    fs.chmodSync(dirname(dirname(path)), 0o755)
    fs.chmodSync(dirname(path), 0o555)
    onTestFinished(() => fs.chmodSync(dirname(path), 0o700))
    const before = folderContents(path)
    // Root may write anywhere, so then the reader is "nobody".
    const as = { user: process.getuid() === 0 ? 65534 : undefined }

    await expect(inProcess(path, {}, as)).rejects.toMatchObject({ code: 'IO' })
    const reader = await inProcess(path, { readOnly: true, maxEntries: 10 }, as)
    expect(await reader.call('values')).toEqual([1, 2])
    expect(await reader.call('get', 'logged')).toBe(2)
    expect(await reader.call('check')).toEqual([])
    expect((await reader.call('snapshot')).length).toBeGreaterThan(0)
    await expect(reader.call('set', 'a', 1)).rejects.toMatchObject({ code: 'UNSUPPORTED' })
    await reader.call('close')
    expect(await reader.call('reported')).toEqual([])
    expect(folderContents(path)).toEqual(before)
  })

  test('makes nothing where there is no store', async () => {
    const path = newPath()
    await expect(open(path, { readOnly: true })).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect(folderContents(path)).toEqual([])
  })
})
