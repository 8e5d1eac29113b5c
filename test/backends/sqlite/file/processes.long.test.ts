import { describe, expect, test } from 'vitest'
import { firstValue, integrityOf, opened, storePaths } from '../support/files.js'
import { inProcess, inThread } from '../support/peers.js'
import { patient, range, report, scaled, seeded } from '../support/scale.js'

const newPath = storePaths()
const several = (count, start) => Promise.all(range(count).map(start))
const byValue = (a, b) => a - b

/** Every checkpoint is one commit of SQLite's. */
const checkpointsOf = (path) => firstValue(path, 'SELECT commits FROM state')

describe.each([
  ['processes', inProcess, scaled(4, 8)],
  ['worker threads', inThread, scaled(3, 8)],
])('%s', (kind, start, count) => {
  test('that add to one counter each get a number of their own', patient, async () => {
    const times = scaled(200, 2000)
    const path = newPath()
    const peers = await several(count, () => start(path))
    const seen = await Promise.all(peers.map((peer) => peer.call('count', times, 10_000)))
    for (const peer of peers) {
      expect(await peer.call('get', 'counter')).toBe(count * times)
      await peer.call('close')
      expect(await peer.call('reported')).toEqual([])
    }
    expect(seen.flat().sort(byValue)).toEqual(range(count * times).map((index) => index + 1))
    expect(await integrityOf(path)).toBe('ok')
    const checkpoints = await checkpointsOf(path)
    expect(checkpoints).toBeGreaterThan(scaled(5, 100))
    report(`counter in ${kind}`, { count, times, total: count * times, checkpoints })
  })
})

test('transfers between accounts keep their total at every read', patient, async () => {
  const path = newPath()
  const accounts = range(6).map((index) => `account:${index}`)
  const balances = accounts.map(() => 1000)
  const store = await opened(path)
  await store.setMany(accounts.map((account) => [account, 1000]))
  const readers = await several(2, (index) => inProcess(path, { readOnly: index === 0 }))
  const writers = await several(scaled(2, 6), (index) => (index % 2 ? inThread : inProcess)(path))
  for (const reader of readers) await reader.call('keepSumming', accounts, 6000)

  const draw = seeded(1)
  const moves = writers.map(() => range(scaled(100, 500)).map(() => [draw(6), draw(6), draw(100)]))
  await Promise.all(writers.map((peer, index) => peer.call('transfer', accounts, moves[index])))
  const reads = await Promise.all(readers.map((reader) => reader.call('stop')))

  for (const [from, to, amount] of moves.flat()) {
    balances[from] -= amount
    balances[to] += amount
  }
  expect(await store.values({ prefix: 'account:' })).toEqual(balances)
  expect(Math.min(...reads)).toBeGreaterThan(3)
  report('transfers', { transfers: moves.flat().length, reads })
})

test("what one process has awaited, another's next read sees", patient, async () => {
  const path = newPath()
  const peers = await several(3, () => inProcess(path))
  const draw = seeded(2)
  for (const round of range(scaled(150, 2000))) {
    const [writer, reader] = [peers[draw(3)], peers[draw(3)]]
    const key = `key:${draw(4)}`
    const value = draw(6) === 0 ? undefined : `${round}`.padEnd(draw(2) ? draw(100_000) : 0)
    await (value === undefined ? writer.call('delete', key) : writer.call('set', key, value))
    expect((await reader.call('get', key)) === value, `round ${round}`).toBe(true)
  }
})

test('of processes that race to add or pop a key, exactly one succeeds', patient, async () => {
  const path = newPath()
  const peers = await several(3, () => inProcess(path))
  const keys = range(scaled(150, 3000)).map(String)
  const added = await Promise.all(peers.map((peer, id) => peer.call('each', 'add', keys, id)))
  const popped = await Promise.all(peers.map((peer) => peer.call('each', 'pop', keys)))
  for (const index of keys.keys()) {
    const winners = range(3).filter((id) => added[id][index])
    expect(winners).toHaveLength(1)
    expect(popped.map((values) => values[index]).filter((it) => it !== undefined)).toEqual(winners)
  }
})

test("two processes that open one store keep each other's keys", async () => {
  const path = newPath()
  const [p, q] = await several(2, () => inProcess(path))
  await p.call('set', 'a', 1)
  await q.call('set', 'b', 2)
  await Promise.all([p.call('close'), q.call('close')])
  expect(await (await opened(path)).keys()).toEqual(['a', 'b'])
})

describe('under contention', () => {
  test.each([
    ['short writes', 10, 'normal'],
    ['long writes', 200_000, 'normal'],
    ['synced writes', 10, 'full'],
  ])(
    'a process gets its turn among others that make %s',
    patient,
    async (kind, length, durability) => {
      const path = newPath()
      const store = await opened(path, { timeout: '60s' })
      const rivals = await several(scaled(2, 4), () => inProcess(path, { durability }))
      for (const rival of rivals) await rival.call('hammer', 'contested', length)
      const waits = []
      for (const _ of range(scaled(10, 50))) {
        const startedAt = performance.now()
        // It reads what the others keep changing, and lets them run before it commits.
        await store.transact(async (tx) => {
          await tx.get('contested')
          await new Promise((resolve) => setTimeout(resolve, 2))
          await tx.incr('turns')
        })
        waits.push(Math.round(performance.now() - startedAt))
      }
      const writes = await Promise.all(rivals.map((rival) => rival.call('stop')))
      expect(await store.get('turns')).toBe(waits.length)
      expect(Math.min(...writes)).toBeGreaterThan(0)
      const [median, longest] = [waits.sort(byValue)[waits.length >> 1], waits.at(-1)]
      report(`turns among ${kind}`, { writes, median, longest })
    },
  )

  test('1,000 concurrent transactions get through beside another process', patient, async () => {
    const path = newPath()
    const store = await opened(path, { timeout: '60s' })
    const rival = await inProcess(path)
    const addOne = () =>
      store.transact(async (tx) => tx.set('counter', (await tx.get('counter')) + 1))
    await store.set('counter', 0)
    await Promise.all([rival.call('count', 500, 0), ...range(1000).map(addOne)])
    expect(await store.get('counter')).toBe(1500)
  })
})
