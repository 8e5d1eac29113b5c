import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { loadEngine } from '../../../src/backends/sqlite/engine/load.js'
import { Vfs } from '../../../src/backends/sqlite/engine/vfs.js'
import { opened, storePaths } from './support/files.js'
import { inProcess } from './support/peers.js'
import { patient, range, report, scaled } from './support/scale.js'

const newPath = storePaths()
const root = new URL('../../../', import.meta.url)

test('sql.js is pinned, and a connection of that build starts with the default VFS', async () => {
  const manifest = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'))
  expect(manifest.devDependencies['sql.js']).toMatch(/^\d+\.\d+\.\d+$/)

  const engine = await loadEngine(undefined, 60_000)
  const connection = Vfs.of(engine).connect()
  // `struct sqlite3_vfs` starts with iVersion, szOsFile, mxPathname, pNext and zName.
  const vfs = engine.readPointer(connection)
  const [version, fileBytes, , , name] = range(5).map((field) =>
    engine.readPointer(vfs + 4 * field),
  )
  engine.api._sqlite3_close_v2(connection)
  expect([version, engine.readCString(name)]).toEqual([3, 'unix'])
  expect(fileBytes).toBeGreaterThanOrEqual(4)
})

test('a build whose connections start with something else is refused', async () => {
  const elsewhere = readFileSync(new URL('node_modules/sql.js/dist/sql-wasm-browser.wasm', root))
  const engine = await loadEngine(elsewhere, 60_000)
  const open = engine.api._sqlite3_open
  // A connection to memory that points at zeros, where the name of a VFS should be.
  const zeros = engine.allocate(64)
  engine.heap.fill(0, zeros, zeros + 64)
  engine.api._sqlite3_open = (name, out) => {
    const status = open(name, out)
    engine.view.setUint32(engine.readPointer(out), zeros, true)
    return status
  }
  expect(() => Vfs.of(engine)).toThrow(/no default VFS/)
})

test.each(['before', 'after'])("an app's own sql.js works when it starts %s ours", (order) => {
  const program = `
    import initSqlJs from 'sql.js'
    import { open } from './dist/node/index.js'
    const early = process.argv[1] === 'before' && (await initSqlJs())
    const store = await open(process.argv[2])
    await store.set('ours', 1)
    const SQL = early || (await initSqlJs())
    const theirs = new SQL.Database().run('CREATE TABLE t (n); INSERT INTO t VALUES (7)')
    const copy = new SQL.Database(theirs.export())
    await store.compact()
    console.log(copy.exec('SELECT n FROM t')[0].values[0][0], await store.incr('ours'))`
  const args = ['--input-type=module', '-e', program, order, newPath()]
  const env = { ...process.env, FORCE_COLOR: '0' }
  expect(execFileSync(process.execPath, args, { cwd: root, env, encoding: 'utf8' })).toBe('7 2\n')
})

test.each([[[]], [['--wasm-tiering-budget=5000']], [['--freeze-flags-after-init']]])(
  "opening a store leaves V8's flags as they were, when Node starts with %j",
  (flags) => {
    // The tag is a hash of V8's version and flags.
    const program = `
      import { cachedDataVersionTag } from 'node:v8'
      import { open } from './dist/node/index.js'
      const before = cachedDataVersionTag()
      await open('memory:')
      process.stdout.write(String(cachedDataVersionTag() === before))`
    const args = [...flags, '--input-type=module', '-e', program]
    expect(execFileSync(process.execPath, args, { cwd: root, encoding: 'utf8' })).toBe('true')
  },
)

test('the memory grows on demand, and the engine survives a request past its maximum', async () => {
  const wasm = readFileSync(new URL('node_modules/sql.js/dist/sql-wasm-browser.wasm', root))
  const engine = await loadEngine(wasm, 60_000)
  const initial = engine.heap.length
  const block = engine.allocate(2 * initial)
  expect(engine.heap.length).toBeGreaterThanOrEqual(block + 2 * initial)
  expect(() => engine.allocate(2 ** 31)).toThrow(expect.objectContaining({ code: 'TOO_LARGE' }))

  const store = await opened(newPath(), { wasm })
  await store.set('key', 'value')
  await store.compact()
  expect(await store.get('key')).toBe('value')
})

test.runIf(process.platform !== 'win32')(
  'heap, WebAssembly memory and open files stay level over many calls',
  patient,
  async () => {
    const calls = scaled(20_000, 1_000_000)
    const path = newPath()
    const peer = await inProcess(path)
    const before = await peer.call('churn', path, scaled(20_000, 100_000))
    const after = await peer.call('churn', path, calls)
    // Both move by a log's worth between checkpoints. A leak of 8 bytes a call shows in the long form.
    expect(after.heapUsed - before.heapUsed).toBeLessThan(4 * 2 ** 20)
    expect(after.external - before.external).toBeLessThan(4 * 2 ** 20)
    expect(after.files).toBe(before.files)
    report('level memory', { calls, before, after })
  },
)

test(
  "SQLite's stack and heap stay level while stores are opened, used and closed",
  patient,
  async () => {
    const engine = await loadEngine(undefined, 60_000)
    const path = newPath()
    async function visit(times) {
      for (const time of range(times)) {
        const store = await opened(path)
        await store.set(`key:${time % 5}`, 'x'.repeat(200_000))
        await store.entries()
        await store.close()
      }
      return { stack: engine.api.stackSave(), heap: engine.heap.length }
    }
    expect(await visit(10)).toEqual(await visit(scaled(30, 500)))
  },
)
