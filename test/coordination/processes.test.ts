import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Averager, Lock, open } from '../../src/index.js'
import { contextOf } from '../../src/store/context.js'
import { eventually, times } from '../../src/testing/harness.js'
import { scratchFolders } from '../testing/scratch.js'
import { program, together } from './programs.js'

const folder = scratchFolders()

async function shared() {
  const path = join(folder(), 'cache.db')
  const store = await open(path, { timeout: '2m' })
  onTestFinished(() => store.close())
  return { path, store }
}

async function startHolder(path) {
  const holder = program(
    path,
    `
    const lease = await new Lock(store, 'lock', { ttl: '3s' }).acquire()
    const alive = setInterval(() => {}, 1000)
    say('held')
    await once(lease.signal, 'abort')
    say([lease.signal.reason.code, await lease.release()])
    clearInterval(alive)`,
  )
  await holder.go()
  await eventually(() => holder.said.length > 0)
  return holder
}

test('a lock, a semaphore, a throttle and an averager hold across 4 processes', async () => {
  const { path, store } = await shared()
  const body = `
    const lock = new Lock(store, 'lock')
    for (let n = 0; n < 25; n++) {
      await lock.run(async () => {
        const total = await store.get('total', { default: 0 })
        await sleep(1)
        await store.set('total', total + 1)
      })
    }
    const semaphore = new Semaphore(store, 'semaphore', { permits: 3 })
    const inside = await Promise.all([1, 2, 3, 4].map(() => semaphore.run(async () => {
      const count = await store.incr('inside')
      await sleep(20)
      await store.decr('inside')
      return count
    })))
    const throttle = new Throttle(store, 'throttle', { limit: 10, per: '1h' })
    const tries = await Promise.allSettled([1, 2, 3, 4, 5].map(() => throttle.run(() => {}, { timeout: 0 })))
    for (let n = 0; n < 50; n++) await new Averager(store, 'mean').add(n)
    say({ inside, admitted: tries.filter((it) => it.status === 'fulfilled').length })`
  const said = (
    await together(
      path,
      times(4, () => body),
    )
  ).flat()
  expect(await store.get('total')).toBe(100)
  expect(Math.max(...said.flatMap((it) => it.inside))).toBe(3)
  expect(said.reduce((sum, it) => sum + it.admitted, 0)).toBe(10)
  expect(await new Averager(store, 'mean').get()).toBe(24.5)
})

test('the lease of a killed holder runs out', async () => {
  const { path, store } = await shared()
  const holder = await startHolder(path)
  const lock = new Lock(store, 'lock')
  expect(await lock.locked()).toBe(true)
  holder.child.kill('SIGKILL')
  expect(await lock.run(() => 'taken over')).toBe('taken over')
})

test.skipIf(process.platform === 'win32')(
  'a paused holder loses its lease, and is told',
  async () => {
    const { path, store } = await shared()
    const holder = await startHolder(path)
    // Paused in the middle of a commit, it would keep the file's own lock too.
    const release = await contextOf(store).backend.hold(60_000)
    holder.child.kill('SIGSTOP')
    release()
    const lease = await new Lock(store, 'lock').acquire()
    holder.child.kill('SIGCONT')
    expect([await holder.ended, holder.said]).toEqual([0, ['held', ['TIMEOUT', false]]])
    expect(await lease.release()).toBe(true)
  },
)

test('a process that takes the lock in a loop does not starve another', async () => {
  const { path, store } = await shared()
  const greedy = program(
    path,
    `
    const lock = new Lock(store, 'lock')
    await lock.run(() => say('started'))
    while (!(await lock.run(() => sleep(50).then(() => store.has('served')))));`,
  )
  await greedy.go()
  await eventually(() => greedy.said.length > 0)
  await new Lock(store, 'lock').run(() => store.set('served', true))
  expect(await greedy.ended).toBe(0)
})

test('a lease that is never released does not keep its process alive', async () => {
  const { path } = await shared()
  expect(await together(path, [`await new Lock(store, 'lock').acquire(); say('end')`])).toEqual([
    ['end'],
  ])
})
