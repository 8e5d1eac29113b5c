import { join } from 'node:path'
import { expect, test } from 'vitest'
import { open } from '../../src/index.js'
import { eventually, times } from '../../src/testing/harness.js'
import { program, together } from '../coordination/programs.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()

test('with lock, 8 processes that miss together run the function once', async () => {
  const body = `
    store.on('miss', ({ key }) => key.startsWith('slow') && store.incr('misses'))
    async function slow() {
      await store.incr('runs')
      while ((await store.get('misses')) !== 8) await sleep(10)
      return process.pid
    }
    say([await store.memoize(slow, { lock: { ttl: '1m' } })(), await store.get('runs')])`
  const said = (
    await together(
      join(folder(), 'cache.db'),
      times(8, () => body),
    )
  ).flat()
  expect(said).toEqual(times(8, () => [said[0][0], 1]))
})

test('with lock, another process takes over when the one that computes is killed', async () => {
  const path = join(folder(), 'cache.db')
  const doomed = program(
    path,
    `await store.getOrSet('key', () => sleep(1e6, say('running')), { lock: { ttl: '2s' } })`,
  )
  await doomed.go()
  await eventually(() => doomed.said.length > 0)
  const store = await open(path)
  const result = store.getOrSet('key', () => 'taken over', { lock: true })
  doomed.child.kill('SIGKILL')
  expect([await result, await store.get('key')]).toEqual(['taken over', 'taken over'])
  await store.close()
})

test('an eviction by another process beats a load in flight', async () => {
  const path = join(folder(), 'cache.db')
  const store = await open(path)
  const load = () =>
    together(path, [`await store.evict('tag'); await store.close()`]).then(() => 'old')
  expect(await store.getOrSet('key', load, { tags: ['tag'] })).toBe('old')
  expect(await store.has('key')).toBe(false)
  await store.close()
})

test('live values follow another process', async () => {
  const path = join(folder(), 'cache.db')
  const store = await open(path)
  let source = 'old'
  const live = [
    store.observe('key'),
    store.memoize(() => source, { name: 'fn', tags: ['tag'] }).observe(),
  ]
  for (const { subscribe } of live) subscribe(() => {})
  const values = () => live.map(({ getSnapshot }) => getSnapshot().value).join()
  await eventually(() => values() === ',old')
  source = 'new'
  await together(path, [`await store.set('key', 'theirs'); await store.evict('tag')`])
  await eventually(() => values() === 'theirs,new')
  expect(live[1].getSnapshot()).toMatchObject({ loading: false, stale: false })
  await store.close()
})
