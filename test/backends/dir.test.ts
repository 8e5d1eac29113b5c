import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { open } from '../../src/index.js'
import { codeOf, times } from '../../src/testing/harness.js'
import { runSuite } from '../testing/run-suite.js'
import { scratchFolders } from '../testing/scratch.js'
import { CAPABILITIES } from './servers/capabilities.js'
import * as frozen from './servers/frozen.js'
import { COUNT_TO_50, runProgram } from './servers/programs.js'
import { backendOf, itDeclares, useStores } from './servers/stores.js'

const newFolder = scratchFolders()
const openStore = useStores()
afterEach(() => vi.restoreAllMocks())

const entryFiles = (folder) =>
  fs
    .readdirSync(folder, { recursive: true })
    .filter((path) => /[\da-f]{38}$/.test(path))
    .map((path) => join(folder, path))

itDeclares(CAPABILITIES.dir, () => `dir:${newFolder()}`)
runSuite('dir:', CAPABILITIES.dir, () => `dir:${newFolder()}`)

describe('a dir: store', () => {
  it('writes layout 1, for its owner alone', async () => {
    const folder = newFolder()
    const backend = backendOf(await openStore(`dir:${folder}`))
    expect(await frozen.writeFrozen(backend)).toEqual([frozen.TEXT, frozen.BYTES])
    const { app, text } = frozen.HASHES
    const file = join(folder, 'isocache-1', app.slice(0, 16), text.slice(0, 2), text.slice(2))
    expect(fs.readFileSync(file, 'utf8')).toBe(
      `092ce8d1 ${frozen.TEXT_HEADER},"collection":"app","key":"user:1"}\n{"name":"Ada"}`,
    )
    expect([file, dirname(file)].map((it) => fs.statSync(it).mode & 0o077)).toEqual([0, 0])
  })

  it('has one file for any key, all inside its folder, and leaves other files', async () => {
    const parent = newFolder()
    const folder = join(parent, 'cache')
    const store = await openStore(`dir:${folder}`, { collection: '../up', durability: 'full' })
    fs.writeFileSync(join(folder, 'notes.txt'), 'kept')
    const keys = ['', '.', '..', '../../x', 'A', 'CON', 'a', 'a\0', 'k'.repeat(9000), '\ud800']
    await store.setMany(keys.map((key) => [key, key]))
    expect(await store.values()).toEqual(keys)
    expect([entryFiles(folder).length, fs.readdirSync(parent)]).toEqual([keys.length, ['cache']])
    await store.clear()
    expect(fs.readdirSync(folder).sort()).toEqual(['isocache-1', 'notes.txt'])
    expect(fs.readdirSync(join(folder, 'isocache-1')).sort()).toEqual(['drafts', 'lock'])
  })

  it('programs lose no increment', async () => {
    const location = `dir:${newFolder()}`
    await Promise.all(times(3, () => runProgram(location, COUNT_TO_50)))
    expect(await (await openStore(location)).get('count')).toBe(150)
  })

  it.each([
    ['before its journal', 'journal', ['old', 'old', 'old']],
    ['between two files', '[0-9a-f]{38}', ['new', 'new', 'new']],
  ])('a program that is killed %s leaves all of a commit or none', async (_, name, values) => {
    const folder = newFolder()
    const store = await openStore(`dir:${folder}`)
    await store.setMany({ a: 'old', b: 'old', c: 'old' })
    const killed = runProgram(
      `dir:${folder}`,
      `const { default: fs } = await import('node:fs')
      const { renameSync } = fs
      let renamed = 0
      fs.renameSync = (from, to) => {
        const fatal = /${name}$/.test(to) && (to.endsWith('journal') || ++renamed === 2)
        return fatal ? process.kill(process.pid, 'SIGKILL') : renameSync(from, to)
      }
      await store.setMany({ a: 'new', b: 'new', c: 'new' })`,
    )
    await expect(killed).rejects.toMatchObject({ signal: 'SIGKILL' })
    expect([await store.get('c'), await store.get('b'), await store.get('a')]).toEqual(values)
    await store.compact()
    expect(fs.readdirSync(join(folder, 'isocache-1/drafts'))).toEqual([])
  })

  it('a full disk is QUOTA, and the old value stays whole', async () => {
    const folder = newFolder()
    const store = await openStore(`dir:${folder}`)
    await store.set('key', 'old')
    vi.spyOn(fs, 'writevSync').mockImplementationOnce(() => {
      throw Object.assign(new Error('full'), { code: 'ENOSPC' })
    })
    expect(await codeOf(store.set('key', 'new'))).toBe('QUOTA')
    expect(await store.get('key')).toBe('old')
    expect(fs.readdirSync(join(folder, 'isocache-1/drafts'))).toEqual([])
  })

  it('a damaged file is found by check, and is a reported miss or refused', async () => {
    const [folder, errors] = [newFolder(), []]
    const store = await openStore(`dir:${folder}`, { onError: (it) => errors.push(it.code) })
    await store.setMany({ a: 'value', b: 'value' })
    for (const file of entryFiles(folder)) fs.truncateSync(file, fs.statSync(file).size - 2)
    const strict = await openStore(`dir:${folder}`, { onCorrupt: 'throw' })
    expect(await codeOf(strict.get('a'))).toBe('CORRUPT')
    expect([await store.get('a'), errors]).toEqual([undefined, ['CORRUPT']])
    expect(await store.check({ fix: true })).toEqual([expect.stringMatching('"b"')])
    expect([await store.check(), await store.keys()]).toEqual([[], []])
  })

  it('stops growing when short-lived keys are never read again', async () => {
    let now = 0
    const folder = newFolder()
    const store = await openStore(`dir:${folder}`, { clock: () => now })
    for (let n = 0; n < 300; n++, now += 6000) await store.set(`key:${n}`, n, { ttl: '1m' })
    expect(entryFiles(folder).length).toBeLessThan(60)
  })

  it('goes on empty after its folder is deleted', async () => {
    const folder = newFolder()
    const store = await openStore(`dir:${folder}`)
    await store.set('old', 1)
    fs.rmSync(folder, { recursive: true })
    await store.set('new', 1)
    expect(await store.keys()).toEqual(['new'])
  })

  it('refuses a file, no path, an unknown parameter, and a missing folder when read-only', async () => {
    const file = join(newFolder(), 'file')
    fs.writeFileSync(file, '')
    const locations = [`dir:${file}`, 'dir:', `dir:${file}2?colour=red`, `dir:${file}2?readOnly`]
    const codes = await Promise.all(locations.map((it) => codeOf(open(it))))
    expect(codes).toEqual(['NOT_A_CACHE', 'INVALID_ARGUMENT', 'INVALID_ARGUMENT', 'NOT_FOUND'])
  })
})

describe('limits on a dir: store', () => {
  it('hold while several programs write', async () => {
    const folder = newFolder()
    const program = 'for (let n = 0; n < 60; n++) await store.set(crypto.randomUUID(), n)'
    await Promise.all(times(3, () => runProgram(`dir:${folder}?maxEntries=25`, program)))
    expect(entryFiles(folder)).toHaveLength(25)
  })

  it('count what a store without limits has written, grown and removed', async () => {
    const location = `dir:${newFolder()}`
    const [limited, other] = [
      await openStore(location, { maxBytes: 400 }),
      await openStore(location),
    ]
    const bytes = (size) => new Uint8Array(size - 1)
    await limited.setMany({ a: bytes(100), b: bytes(100), c: bytes(100) })
    await other.set('b', bytes(200))
    await other.delete('c')
    await other.set('d', bytes(50))
    await limited.set('e', bytes(50))
    expect(await limited.keys()).toEqual(['a', 'b', 'd', 'e'])
    await limited.set('f', bytes(50))
    expect((await limited.stats()).evictions).toBe(1)
    expect((await limited.stats()).bytes).toBeLessThanOrEqual(400)
  })

  it("spare an entry that another program has read, and outlast the store's closing", async () => {
    const location = `dir:${newFolder()}?maxEntries=3`
    const store = await openStore(location)
    for (const key of 'abc') await store.set(key, 1)
    await runProgram(location, "await store.get('a'); await store.close()")
    await store.set('d', 1)
    expect(await store.keys()).toEqual(['a', 'c', 'd'])
    await runProgram(location, "await store.set('e', 1)")
    expect(await store.keys()).toEqual(['a', 'd', 'e'])
  })

  it('cost a write few of the files in a full collection', async () => {
    const store = await openStore(`dir:${newFolder()}`, { maxEntries: 300 })
    await store.setMany(times(300, (index) => [`old:${index}`, index]))
    const openSync = vi.spyOn(fs, 'openSync')
    for (let index = 0; index < 10; index++) await store.set(`new:${index}`, index)
    expect(openSync.mock.calls.length).toBeLessThan(100)
    expect(await store.count()).toBe(300)
  })
})
