import fs from 'node:fs'
import { dirname } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { FileStorage } from '../../../../src/backends/sqlite/storage/file/file-storage.js'
import { copyStore, firstValue, opened, storePaths, withStore } from '../support/files.js'
import { patient } from '../support/scale.js'
import { runScript } from '../support/scripts.js'

const newPath = storePaths()
const rowsIn = (path) => firstValue(path, 'SELECT count(*) FROM entries')
const soon = { timeout: 60_000 }
const WRITE = `
  const cache = await open(path)
  for (let index = 0; index < 7; index++) await cache.set('key' + index, index)`
const holderOf = (path) => new FileStorage(path, { timeout: 60_000 })

test.each([
  ['ends by itself', WRITE],
  ['calls process.exit', `${WRITE}; process.exit()`],
  [
    'writes in a worker thread',
    `const { Worker } = await import('node:worker_threads')
    const [, head] = /^(.*?const path = .*?\\n)/s.exec(process.execArgv.at(-1))
    const code = encodeURIComponent(head + ${JSON.stringify(WRITE)})
    new Worker(new URL('data:text/javascript,' + code), { execArgv: [] })`,
  ],
])('other tools see the rows of a script that %s', patient, async (_, code) => {
  const path = newPath()
  await runScript(path, code)
  expect(await rowsIn(path)).toBe(7)
})

test('other tools see the rows of a store that has gone idle, each time', patient, async () => {
  const path = newPath()
  const store = await opened(path)
  for (const count of [1, 2]) {
    await store.set(`key${count}`, 1)
    await expect.poll(() => rowsIn(path).catch(() => 0), soon).toBe(count)
  }
})

test('a trickle of writes does not keep its rows from other tools for good', patient, async () => {
  const path = newPath()
  const store = await opened(path)
  await store.set('key', 0)
  const now = performance.now.bind(performance)
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 10_000)
  onTestFinished(() => clock.mockRestore())
  const writeAndLook = () => store.incr('key').then(() => rowsIn(path))
  await expect.poll(writeAndLook, soon).toBe(1)
})

test('nothing keeps a script that has written alive', patient, async () => {
  const code = `${WRITE}; console.log(JSON.stringify(process.getActiveResourcesInfo()))`
  expect(await runScript(newPath(), code)).not.toContain('Timeout')
})

test('a script that only reads changes no file, and leaves nothing for its exit', async () => {
  const source = newPath()
  await (await opened(source)).set('logged', 1)
  const path = copyStore(source, newPath())
  const files = () => [path, `${path}-log`].map((it) => fs.readFileSync(it, 'base64'))
  const before = files()
  const code = `
    const listeners = process.listenerCount('exit')
    const value = await (await open(path, { maxEntries: 5 })).get('logged')
    console.log(JSON.stringify([value, process.listenerCount('exit') - listeners]))`
  expect(await runScript(path, code)).toEqual([1, 0])
  expect([files(), fs.existsSync(`${path}-lock`)]).toEqual([before, false])
})

test('a script exits while another holds the lock, and its writes are kept', patient, async () => {
  const path = newPath()
  const code = `${WRITE}
    fs.writeFileSync(path + '.written', '')
    while (!fs.existsSync(path + '.locked')) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10)`
  const script = runScript(path, code.replace('open(path)', "open(path, { timeout: '1h' })"))
  await expect.poll(() => fs.existsSync(`${path}.written`), soon).toBe(true)
  const holder = holderOf(path)
  await holder.lock()
  fs.writeFileSync(`${path}.locked`, '')
  await script
  holder.unlock()
  holder.close()
  expect([await rowsIn(path), await withStore(path, {}, (it) => it.count())]).toEqual([0, 7])
})

test('a store that was deleted is not made again at exit', patient, async () => {
  const path = newPath()
  await runScript(
    path,
    `${WRITE}; fs.rmSync(${JSON.stringify(dirname(path))}, { recursive: true })`,
  )
  expect(fs.existsSync(dirname(path))).toBe(false)
})
