import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { open } from '../../../../src/index.js'
import { opened, storePaths, withStore } from '../support/files.js'
import { inProcess } from '../support/peers.js'

const newPath = storePaths()
const isRoot = process.getuid?.() === 0
const NOBODY = 65534

/** A new folder that has `mode`, and that every user can reach. */
function folderWith(mode) {
  const folder = dirname(newPath())
  fs.chmodSync(dirname(folder), 0o755)
  fs.chmodSync(folder, mode)
  return folder
}

describe.runIf(process.platform !== 'win32').each([
  ['a file', (folder) => join(folder, 'a/b/cache.db')],
  ['dir:', (folder) => `dir:${folder}/a/b`],
])('%s', (_, locate) => {
  test('has the mode on all that it creates, whatever the umask, and on nothing else', async () => {
    const folder = folderWith(0o711)
    await withStore(locate(folder), { mode: 0o660 }, async (store) => {
      await store.setMany({ a: 1, b: 2, c: 3 })
      await store.delete('a')
    })
    const names = fs.readdirSync(folder, { recursive: true })
    expect(names.length).toBeGreaterThan(5)
    for (const name of names) {
      const stats = fs.statSync(join(folder, name))
      expect(stats.mode & 0o777, name).toBe(stats.isDirectory() ? 0o770 : 0o660)
    }
    expect(fs.statSync(folder).mode & 0o777).toBe(0o711)
  })

  test.runIf(isRoot)('is shared by users who pass a mode', async () => {
    const location = locate(folderWith(0o777))
    const options = { mode: 0o666, onCorrupt: 'throw' }
    const peers = [
      await inProcess(location, options, { user: NOBODY }),
      await inProcess(location, options, { user: NOBODY - 1 }),
    ]
    await Promise.all(peers.map((peer) => peer.call('count', 60, 20_000)))
    for (const peer of peers) {
      await peer.call('compact')
      expect([await peer.call('get', 'counter'), await peer.call('reported')]).toEqual([120, []])
    }
    await peers[0].call('clear')
    expect(await peers[1].call('keys')).toEqual([])
  })

  test('in a read-only folder names the options that help, and they do', async () => {
    const folder = folderWith(0o555)
    onTestFinished(() => fs.chmodSync(folder, 0o700))
    const as = { user: isRoot ? NOBODY : undefined }
    await expect(inProcess(locate(folder), {}, as)).rejects.toMatchObject({
      code: 'IO',
      message: expect.stringMatching(/readOnly: true.*fallback: 'memory'/),
    })
    const peer = await inProcess(locate(folder), { fallback: 'memory' }, as)
    expect(await peer.call('incr', 'n')).toBe(1)
  })
})

test.runIf(isRoot)(
  "root's store, opened up with chmod, is checkpointed by another user",
  async () => {
    const folder = folderWith(0o700)
    const path = join(folder, 'cache.db')
    await withStore(path, {}, (store) => store.set('root', 1))
    execFileSync('chmod', ['-R', 'a+rwX', folder])
    const peer = await inProcess(path, {}, { user: NOBODY })
    await peer.call('count', 60, 100_000)
    await peer.call('close')
    expect(await peer.call('reported')).toEqual([])
    expect(fs.statSync(`${path}-log`).size).toBeLessThan(100)
    expect(await (await opened(path)).get('counter')).toBe(60)
  },
)

test.each([660, '660', 0o400, 0o4666, -1, 432.5])('the mode %j is refused', async (mode) => {
  await expect(open(newPath(), { mode })).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining('0o660'),
  })
})
