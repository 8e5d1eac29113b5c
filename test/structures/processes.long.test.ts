import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Deque, open } from '../../src/index.js'
import { times } from '../../src/testing/harness.js'
import { together } from '../coordination/programs.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()

test('4 producers and 4 consumers move 10,000 jobs, each exactly once', async () => {
  const path = join(folder(), 'cache.db')
  const producer = (id) => `
    const jobs = new Deque(store, 'jobs')
    for (let n = 0; n < 2500; n++) await jobs.push(${id * 2500} + n)
    await jobs.push('stop')`
  const consumer = `
    const jobs = new Deque(store, 'jobs')
    const done = []
    for (let job; (job = await jobs.take()) !== 'stop'; ) done.push(job)
    say(done)`
  const said = await together(path, [...times(4, producer), ...times(4, () => consumer)])
  const ascending = (list) => list.toSorted((a, b) => a - b)
  expect(ascending(said.flat(2))).toEqual(times(10_000, (n) => n))
  for (const done of said.flat()) {
    const ofOneProducer = done.filter((job) => job < 2500)
    expect(ofOneProducer).toEqual(ascending(ofOneProducer))
  }
  const store = await open(path)
  expect([await new Deque(store, 'jobs').size(), await store.check()]).toEqual([0, []])
  await store.close()
}, 240_000)

test('transactions on an index from 4 processes lose no update', async () => {
  const body = `
    const index = new Index(store, 'counts')
    for (let n = 0; n < 50; n++) {
      say(await index.transact(async (tx) => {
        const count = await tx.get('count', { default: 0 })
        await tx.set('count', count + 1)
        return count
      }))
    }`
  const said = await together(
    join(folder(), 'cache.db'),
    times(4, () => body),
  )
  expect(said.flat().sort((a, b) => a - b)).toEqual(times(200, (n) => n))
})
