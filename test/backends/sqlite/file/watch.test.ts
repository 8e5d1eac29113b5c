import fs from 'node:fs'
import { expect, test } from 'vitest'
import { opened, storePaths, withStore } from '../support/files.js'
import { inProcess } from '../support/peers.js'
import { patient, range, scaled } from '../support/scale.js'

const newPath = storePaths()

/** Gathers what `store` hears. `until` waits for that to be `expected`. */
function listen(store, filter = undefined) {
  const heard = []
  store.watch(filter, ({ type, key = '', local }) =>
    heard.push(`${type} ${key}${local ? '!' : ''}`),
  )
  return {
    heard,
    until: (expected) => expect.poll(() => heard, { timeout: 30_000 }).toEqual(expected),
  }
}

test('a watcher hears each change of another process once and in order', patient, async () => {
  const path = newPath()
  const { until } = listen(await opened(path), { prefix: 'key:' })
  const writer = await inProcess(path)
  // Large values, so that the changes are spread over many checkpoints.
  const keys = range(scaled(200, 2000)).map((index) => `key:${index}`)
  await writer.call('each', 'set', keys, 'x'.repeat(30_000))
  await writer.call('set', 'other', 1)
  await writer.call('delete', 'key:0')
  await until([...keys.map((key) => `set ${key}`), 'delete key:0'])
})

test('a watcher that was paused hears of processes that came and went', patient, async () => {
  const path = newPath()
  const watcher = await inProcess(path)
  await watcher.call('startWatching', { tag: 'news' })
  if (process.platform !== 'win32') watcher.signal('SIGSTOP')
  const keys = range(scaled(3, 20)).map(String)
  for (const key of keys) {
    const visitor = await inProcess(path)
    await visitor.call('set', key, 1, { tags: ['news'] })
    await visitor.call('close')
    await visitor.kill()
  }
  if (process.platform !== 'win32') watcher.signal('SIGCONT')
  await expect
    .poll(() => watcher.call('watched'), { timeout: 30_000 })
    .toMatchObject(keys.map((key) => ({ type: 'set', key, tags: ['news'], local: false })))
})

test("a watcher tells its own changes from others', and hears evictions", async () => {
  const path = newPath()
  const [store, other] = [await opened(path), await opened(path, { maxEntries: 1 })]
  const { until } = listen(store)
  await store.set('mine', 1)
  await other.set('theirs', 2)
  await store.delete('theirs')
  await until(['set mine!', 'set theirs', 'evict mine', 'delete theirs!'])
})

test('a watcher that has fallen too far behind gets a reset, and then goes on', async () => {
  const path = newPath()
  const [store, other] = [await opened(path), await opened(path)]
  const { until } = listen(store)
  other.sync.setMany(range(300).map((index) => [`${index}`.padEnd(4000), 1]))
  await other.set('next', 1)
  await until(['reset ', 'set next'])
})

test('a watcher gets a reset when the store is restored or deleted', async () => {
  const path = newPath()
  const { heard, until } = listen(await opened(path))
  await withStore(path, {}, async (other) => other.restore(await other.snapshot()))
  await until(['reset '])
  fs.rmSync(path)
  await expect.poll(() => heard.length, { timeout: 30_000 }).toBe(2)
  expect(heard[1]).toBe('reset ')
})
