import { expect, test } from 'vitest'
import { opened, storePaths, withStore } from './support/files.js'
import { patient, range } from './support/scale.js'
import { runScript } from './support/scripts.js'

const newPath = storePaths()
const onLinux = test.runIf(process.platform === 'linux')

/** `collect` runs the garbage collector until `done` returns true, or for a minute. */
const MEASURES = `
  const openFiles = () => fs.readdirSync('/proc/self/fd').filter((fd) => {
    try { return fs.readlinkSync('/proc/self/fd/' + fd).startsWith(path) } catch { return false }
  }).length
  const megabytes = () => process.memoryUsage().external / 2 ** 20
  const pause = () => new Promise((resolve) => setTimeout(resolve, 20))
  async function collect(done) {
    for (let round = 0; round < 3000 && !done(); round++) gc(), await pause()
  }`

onLinux(
  'stores that are never closed hold few files, and none once collected',
  patient,
  async () => {
    const path = newPath()
    const code = `${MEASURES}
    async function use(index) {
      const cache = await open(path, { onError: () => cache })
      await cache.memoize(async (it) => it, { name: 'same' })(0)
      await cache.set('key' + index, index)
    }
    for (let index = 0; index < 100; index++) await use(index)
    const before = openFiles()
    await collect(() => openFiles() === 0)
    console.log(JSON.stringify([before, openFiles()]))`
    const [before, after] = await runScript(path, code)
    expect(before).toBeLessThan(30)
    expect([after, await withStore(path, {}, (it) => it.count({ prefix: 'key' }))]).toEqual([
      0, 100,
    ])
  },
)

onLinux("stores that are never closed return SQLite's memory", patient, async () => {
  const code = `${MEASURES}
    const use = async (name) => (await open(path + name)).set('large', new Uint8Array(3e6))
    const sizes = []
    for (let index = 0; index < 12; index++) {
      await use(index)
      await (await open('memory:')).set('large', new Uint8Array(3e6))
      if (index % 4 < 3) continue
      await collect(() => openFiles() === 0)
      for (const _ of [1, 2]) gc(), await pause()
      sizes.push(megabytes())
    }
    console.log(JSON.stringify(sizes))`
  const sizes = await runScript(newPath(), code)
  // Each round would leave 24 MB in SQLite's caches.
  expect(sizes.at(-1) - sizes[0]).toBeLessThan(20)
})

test('a store that only its watcher refers to goes on reporting', patient, async () => {
  const code = `${MEASURES}
    const keys = []
    await open(path).then((cache) => void cache.watch(undefined, ({ key }) => keys.push(key)))
    for (const _ of [1, 2, 3]) gc(), await pause()
    await (await open(path)).set('heard', 1)
    await collect(() => keys.length > 0)
    console.log(JSON.stringify(keys))`
  expect(await runScript(newPath(), code)).toEqual(['heard'])
})

test.each(['file', 'memory'])('many stores of one %s location all stay usable', async (kind) => {
  const location = kind === 'file' ? newPath() : 'memory:'
  const stores = []
  for (const index of range(20)) {
    stores.push(await opened(location))
    await stores[index].set(`key${index}`, index)
  }
  expect(stores.map((store, index) => store.sync.get(`key${index}`))).toEqual(range(20))
  const counts = await Promise.all(stores.map((store) => store.incr('n')))
  expect(Math.max(...counts)).toBe(kind === 'file' ? 20 : 1)
})

test('a transaction goes on while its store is suspended', async () => {
  const path = newPath()
  const store = await opened(path)
  let runs = 0
  await store.transact(async (tx) => {
    await tx.incr('n')
    // The conflict makes the second run hold the lock.
    if (runs++ === 0) store.sync.set('n', 1)
    for (const _ of range(10)) await opened(path)
  })
  expect(await (await opened(path)).get('n')).toBe(2)
})
