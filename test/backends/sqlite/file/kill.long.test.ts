import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import {
  integrityOf,
  isInCheckpoint,
  opened,
  setAside,
  storePaths,
  withStore,
} from '../support/files.js'
import { audit } from '../support/ledger.js'
import { inProcess, inThread } from '../support/peers.js'
import { patient, range, report, scaled, seeded } from '../support/scale.js'

const newPath = storePaths()
const waitFor = (path) => expect.poll(() => existsSync(path), { timeout: 60_000 }).toBe(true)
const isLocked = (path) => !readdirSync(`${path}-lock`).includes('free')

/** Less than it takes to give up on an owner whose fate is not known. */
const PROMPT = { timeout: '5s', onCorrupt: 'throw' }

/** The last step that a writer saw resolve, if there was one since the last call. */
function takeReceipt(file) {
  const last = readFileSync(file, 'utf8').trim().split('\n').at(-1)
  rmSync(file)
  return last ? Number(last) : undefined
}

/**
 * Starts a writer, has `end` kill it, and checks the store, round after round, while two readers
 * run. In every fourth round another writer runs too; those are left out of the counts, because it
 * changes the files before they can be looked at.
 */
async function killWriters(rounds, end) {
  const path = newPath()
  await withStore(path, {}, () => {})
  const strict = { onCorrupt: 'throw' }
  const [rival, ...readers] = await Promise.all(
    [false, false, true].map((readOnly) => inProcess(path, { ...strict, readOnly })),
  )
  const tellReaders = (...job) => Promise.all(readers.map((reader) => reader.call(...job)))
  const counts = { rounds, examined: 0, holdingLock: 0, inCheckpoint: 0, fileTorn: 0, steps: 0 }
  let rivalSteps = 0
  let audits = 0

  for (const round of range(rounds)) {
    const contested = round % 4 === 3
    const victim = await inProcess(path, { ...strict, durability: round % 5 ? 'normal' : 'full' })
    await tellReaders('keepAuditing', ['victim', 'rival'])
    if (contested) await rival.call('keepLedger', 'rival', `${path}.rival`)
    await end(victim, () => victim.call('keepLedger', 'victim', `${path}.victim`), round)
    expect(await victim.exited).toBe('SIGKILL')
    if (contested) rivalSteps += await rival.call('stop')
    else {
      counts.examined++
      counts.holdingLock += Number(isLocked(path))
      counts.inCheckpoint += Number(isInCheckpoint(path))
      counts.fileTorn += Number((await integrityOf(path).catch(String)) !== 'ok')
    }
    for (const count of await tellReaders('stop')) audits += count

    const acknowledged = takeReceipt(`${path}.victim`) ?? counts.steps
    await withStore(path, PROMPT, async (store) => {
      counts.steps = await audit(store, 'victim')
      expect([acknowledged, acknowledged + 1], `round ${round}`).toContain(counts.steps)
      expect(await audit(store, 'rival')).toBe(rivalSteps)
      // The rival makes a checkpoint a second after it stops, and SQLite may read in the middle of it.
      await expect.poll(() => integrityOf(path), { timeout: 10_000 }).toBe('ok')
      expect(await store.check()).toEqual([])
      // In the other rounds, the next victim is the one to find the log as the last left it.
      if (round % 3 === 0) await store.set('round', round)
    })
  }

  expect(audits).toBeGreaterThan(rounds)
  expect(await rival.call('reported')).toEqual([])
  expect(setAside(path)).toEqual([])
  return { ...counts, rivalSteps, audits }
}

/** Shares the rounds among stores side by side, since most of a round is waiting. */
async function killInLanes(rounds, end) {
  const lanes = scaled(1, 5)
  const results = await Promise.all(range(lanes).map(() => killWriters(rounds / lanes, end)))
  const total = (name) => results.reduce((sum, counts) => sum + counts[name], 0)
  return Object.fromEntries(Object.keys(results[0]).map((name) => [name, total(name)]))
}

test('writers killed at random moments lose nothing that they acknowledged', patient, async () => {
  const draw = seeded(3)
  const counts = await killInLanes(scaled(8, 1000), async (victim, begin) => {
    await begin()
    await sleep(draw(120))
    await victim.kill()
  })
  expect(counts.steps).toBeGreaterThan(0)
  expect(counts.inCheckpoint).toBeGreaterThanOrEqual(scaled(0, 10))
  report('random kills', counts)
})

test('writers killed at any write of a checkpoint lose nothing either', patient, async () => {
  const counts = await killInLanes(scaled(7, 65), async (victim, begin, round) => {
    await victim.call('haltInCheckpoint', 'SIGKILL', round % 13)
    await begin().catch(() => {})
  })
  expect(counts.inCheckpoint).toBeGreaterThan(counts.examined / 4)
  report('aimed kills', counts)
})

/** Gives a peer that has halted in the middle of a checkpoint, and the call that it is in. */
async function haltedOwner(start, path, how) {
  const owner = await start(path)
  await owner.call('set', 'before', 'x'.repeat(20_000))
  await owner.call('haltInCheckpoint', how, 2, `${path}.halted`)
  const compacting = owner.call('compact').catch((error) => error)
  await waitFor(`${path}.halted`)
  return { owner, compacting }
}

test.runIf(process.platform === 'linux')(
  'a paused owner gives others TIMEOUT however long it sleeps, and harms nothing when it wakes',
  patient,
  async () => {
    const path = newPath()
    const { owner, compacting } = await haltedOwner(inProcess, path, 'SIGSTOP')
    // The long form outwaits the age at which an owner that cannot be judged loses the lock.
    const store = await opened(path, { timeout: scaled(300, 10_000) })
    expect(await store.get('before')).toHaveLength(20_000)
    await expect(store.set('refused', 1)).rejects.toMatchObject({ code: 'TIMEOUT' })
    await expect(store.incr('refused')).rejects.toMatchObject({ code: 'TIMEOUT' })
    expect(() => store.sync.set('refused', 1)).toThrow(/another process holds/)
    expect(await store.has('refused')).toBe(false)

    owner.signal('SIGCONT')
    expect(await compacting).toBeUndefined()
    await store.set('after', 1)
    expect(await owner.call('keys')).toEqual(['after', 'before'])
    expect(await store.check()).toEqual([])
  },
)

test('a worker thread that is terminated with the lock does not keep it', patient, async () => {
  const path = newPath()
  const { owner } = await haltedOwner(inThread, path, 'block')
  await owner.kill()
  expect([isLocked(path), isInCheckpoint(path)]).toEqual([true, true])
  const store = await opened(path, process.platform === 'linux' ? PROMPT : { timeout: '60s' })
  await store.set('after', 1)
  expect(await store.keys()).toEqual(['after', 'before'])
  expect(await store.check()).toEqual([])
})

test("of the processes that find a dead owner's lock, one wins at a time", patient, async () => {
  const path = newPath()
  const peers = await Promise.all(range(3).map(() => inProcess(path)))
  const rounds = scaled(2, 20)
  for (const _ of range(rounds)) {
    const { owner } = await haltedOwner(inProcess, path, 'SIGSTOP')
    const counting = Promise.all(peers.map((peer) => peer.call('count', 20, 0)))
    await owner.kill()
    await counting
    rmSync(`${path}.halted`)
    await expect.poll(() => readdirSync(`${path}-lock`), { timeout: 60_000 }).toEqual(['free'])
  }
  expect(await peers[0].call('get', 'counter')).toBe(rounds * 60)
})
