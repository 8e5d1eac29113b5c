import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { open } from '../../../../src/index.js'
import {
  contents,
  integrityOf,
  overwrite,
  setAside,
  storePaths,
  withStore,
} from '../support/files.js'
import { canMakeNamespaces, inNamespace, inProcess, inThread } from '../support/peers.js'
import { patient, range, report, scaled } from '../support/scale.js'

const newPath = storePaths()
const OPTIONS = { timeout: '1h' }
const OLD = Object.fromEntries(range(12).map((index) => [`old${index}`, 'x'.repeat(2000)]))
const LARGE = 'x'.repeat(2 ** 20)

const PLACES = {
  file: (path) => ({ location: path, lock: `${path}-lock` }),
  folder: (path) => ({
    location: `dir:${dirname(path)}`,
    lock: join(dirname(path), 'isocache-1/lock'),
  }),
}

/** Starts a peer that has no store yet, and has it run `jobs`. */
async function peerWith(start, ...jobs) {
  const peer = await start('memory:')
  for (const job of jobs) await peer.call(job)
  return peer
}

const leaveLocked = ({ lock }) => fs.renameSync(join(lock, 'free'), join(lock, 'hstranger'))

/** What the owner is doing when it is paused. `own` is what it writes that the other does not. */
const WRITE = { call: ['setMany', { a: 'owner', own: 1 }], own: 1 }
const CHECKPOINT = { call: ['setMany', { a: 'owner', own: LARGE }], own: LARGE }
const SCENES = [
  ['file', 'a write', WRITE],
  ['file', 'a write of a burst', { ...WRITE, burst: true }],
  ['file', 'a checkpoint', CHECKPOINT],
  ['file', 'compact', { call: ['compact'] }],
  ['file', 'a long read', { call: ['deleteWhere', { tag: 'none' }] }],
  ['file', 'creating the store', { ...WRITE, empty: true, prepare: (it) => fs.rmSync(it.path) }],
  ['file', 'creating the log', { ...WRITE, prepare: (it) => fs.rmSync(`${it.path}-log`) }],
  [
    'file',
    'setting a damaged store aside',
    { ...WRITE, empty: true, prepare: (it) => overwrite(it.path, 16, Buffer.of(9)) },
  ],
  ['file', 'a takeover of its own', { ...WRITE, from: 'takeover', prepare: leaveLocked }],
  ['folder', 'a write', { call: ['set', 'a', 'owner'] }],
  ['folder', 'a removal', { call: ['delete', 'a'] }],
  ['folder', 'a write of several keys', WRITE],
  ['folder', 'a removal of several keys', { call: ['deleteMany', ['a', 'b']] }],
  ['folder', 'a purge, as by clear', { call: ['deleteWhere', { prefix: 'a' }] }],
  ['folder', 'a takeover of its own', { ...WRITE, from: 'takeover', prepare: leaveLocked }],
]

/** Pauses `owner` at `step`, has `other` write, and resumes. Returns `undefined` past the last step. */
async function playScene(kind, scene, step, owner, other) {
  const [path, gate] = [newPath(), newPath()]
  const place = { path, ...PLACES[kind](path) }
  const { location } = place
  const where = `paused before operation ${step}`
  const old = kind === 'file' ? OLD : {}
  await withStore(location, {}, (store) => store.setMany({ ...old, a: 'old', b: 'old' }))
  for (const peer of [owner, other]) await peer.call('open', location, OPTIONS)
  scene.prepare?.(place)

  let outcome: unknown
  const pause = { step, gate, from: scene.from, burst: scene.burst && place.lock }
  const working = owner.call('pauseIn', pause, ...scene.call).then(
    () => (outcome = 'acknowledged'),
    (error) => (outcome = error),
  )
  while (!outcome && !fs.existsSync(`${gate}.paused`)) await sleep(1)
  if (outcome) {
    expect(outcome).toBe('acknowledged')
    return undefined
  }

  const reader = scene.empty ? undefined : await open(location, { readOnly: true })
  await other.call('setMany', { a: 'other', early: 1 })
  if (reader) expect(await reader.get('early'), where).toBe(1)
  await reader?.close()
  const robbed = await other.call('takeovers')
  await other.call('compact')
  await other.call('setMany', { b: 'other', late: 2 })
  fs.writeFileSync(`${gate}.resume`, '')
  await working

  if (outcome !== 'acknowledged') {
    expect({ robbed, outcome }, where).toMatchObject({ robbed: 1, outcome: { code: 'TIMEOUT' } })
  }
  const found = await withStore(location, { onCorrupt: 'throw', readOnly: true }, contents)
  expect(found, where).toMatchObject({ ...(scene.empty ? {} : old), early: 1, late: 2 })
  // An owner that has only raised its flag starts again, and so comes after the other.
  if (robbed && !(scene.burst && step === 1))
    expect([found.a, found.b], where).toEqual(['other', 'other'])
  if (outcome === 'acknowledged') expect(found.own === scene.own, where).toBe(true)

  for (const [index, peer] of [owner, other].entries()) {
    expect(await peer.call('incr', 'late'), where).toBe(3 + index)
    expect(await peer.call('check'), where).toEqual([])
  }
  for (const peer of [owner, other]) await peer.call('close')
  if (kind === 'file') expect(await integrityOf(path), where).toBe('ok')
  expect(setAside(path), where).toEqual([])
  fs.rmSync(dirname(path), { recursive: true })
  return robbed
}

describe('an owner that cannot be judged, paused before any file operation', () => {
  test.each(SCENES)('in a %s, during %s, harms nothing', patient, async (kind, name, scene) => {
    const owner = await peerWith(inThread, 'hideIdentity', 'hurry', 'instrument')
    const other = await peerWith(inThread, 'hurry', 'instrument')
    const counts = { steps: 0, takeovers: 0 }
    for (; ; counts.steps++) {
      const robbed = await playScene(kind, scene, counts.steps, owner, other)
      if (robbed === undefined) break
      counts.takeovers += robbed
    }
    expect(counts.takeovers).toBeGreaterThan(2)
    report(`pauses in a ${kind}, during ${name}`, counts)
  })
})

describe.each(Object.keys(PLACES))('processes that share a %s', (kind) => {
  const several = (start, ...jobs) => Promise.all(range(3).map(() => peerWith(start, ...jobs)))

  test('from pid namespaces of their own lose nothing to takeovers', patient, async ({ skip }) => {
    skip(!canMakeNamespaces(), 'This user may not run `unshare --pid --fork --mount-proc`.')
    const path = newPath()
    const { location } = PLACES[kind](path)
    await withStore(location, {}, (store) => store.setMany(OLD))
    const peers = await several(inNamespace, 'hurry', 'instrument')
    const total = { seen: [], lost: 0, takeovers: 0 }
    for (const peer of peers) {
      await peer.call('open', location, OPTIONS)
      await peer.call('stallAtRandom', kind === 'file' ? 200 : 600, 150)
    }
    while (total.takeovers < scaled(10, 200)) {
      for (const it of await Promise.all(peers.map((it) => it.call('countOrLose', 30, 50_000)))) {
        total.seen.push(...it.seen)
        total.lost += it.lost
      }
      for (const peer of peers) total.takeovers += await peer.call('takeovers')
    }

    const { seen, lost, takeovers } = total
    expect(new Set(seen).size).toBe(seen.length)
    await withStore(location, { onCorrupt: 'throw' }, async (store) => {
      const { counter, ...rest } = await contents(store)
      expect(counter).toBeGreaterThanOrEqual(Math.max(...seen))
      expect(counter).toBeLessThanOrEqual(seen.length + lost)
      expect(rest).toMatchObject(OLD)
      expect(await store.check()).toEqual([])
    })
    expect(setAside(path)).toEqual([])
    report(`namespaces on a ${kind}`, { acknowledged: seen.length, lost, takeovers })
  })

  test("lose no count to Windows's rename, without a kernel lock", patient, async () => {
    const { location } = PLACES[kind](newPath())
    const times = scaled(kind === 'file' ? 1000 : 300, 3000)
    const peers = await several(inProcess, 'modelWindows')
    for (const peer of peers) await peer.call('open', location, OPTIONS)
    const seen = await Promise.all(peers.map((peer) => peer.call('count', times, 0)))
    expect(new Set(seen.flat()).size).toBe(3 * times)
    expect(await peers[0].call('get', 'counter')).toBe(3 * times)
  })
})
