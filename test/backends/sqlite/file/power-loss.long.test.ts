import fs from 'node:fs'
import { dirname } from 'node:path'
import { expect, test } from 'vitest'
import { UNDO } from '../../../../src/backends/sqlite/storage/file/frames.js'
import { contents, framesOf, opened, openOnDisk, storePaths, withStore } from '../support/files.js'
import { brief, history } from '../support/history.js'
import { patient, report, scaled, seeded } from '../support/scale.js'
import { volatileDisk } from '../support/volatile-disk.js'

const newPath = storePaths()

test.each([
  ['normal', 'a prefix of its history'],
  ['full', 'all that was acknowledged'],
])('after power loss with durability %s, the store has %s', patient, async (durability) => {
  const path = newPath()
  const draw = seeded(5)
  const states = ['']
  const crashes = []
  let acknowledged = 0
  let moments = 0
  const disk = volatileDisk(dirname(path), () => {
    moments++
    for (let left = scaled(1, 12); left > 0; left--) {
      const copy = newPath()
      disk.crash(dirname(copy), draw)
      crashes.push({ copy, acknowledged, begun: states.length })
    }
  })

  const counts = { crashes: 0, lostWrites: 0 }
  async function examineCrashes() {
    for (const { copy, acknowledged, begun } of crashes.splice(0)) {
      await withStore(copy, { onCorrupt: 'throw' }, async (store) => {
        const found = brief(await contents(store))
        expect(states.slice(durability === 'full' ? acknowledged : 0, begun)).toContain(found)
        expect(await store.check()).toEqual([])
        if (counts.crashes++ % 8 === 0) expect(await store.incr('usable')).toBe(1)
        counts.lostWrites += Number(states.lastIndexOf(found) < acknowledged)
      })
      fs.rmSync(dirname(copy), { recursive: true })
    }
  }

  const start = () => openOnDisk(path, disk.changes, { durability })
  let store = await start()
  let state = {}
  for (const step of await history()) {
    state = step.apply(state)
    states.push(brief(state))
    if (step.reopen) store = await store.close().then(start)
    else await step.run(store)
    acknowledged++
    await examineCrashes()
  }
  await store.close()
  await examineCrashes()
  // Without syncs some must be lost, or the simulation is too kind.
  expect(counts.lostWrites > 0).toBe(durability === 'normal')
  report(`power loss, durability ${durability}`, { moments, ...counts })
})

test('the first half of an emptied log is not laid over the finished checkpoint', async () => {
  const path = newPath()
  const aftermath = newPath()
  const ftruncateSync = (file, size) => {
    if (size === 0) fs.copyFileSync(`${path}-log`, `${aftermath}-log`)
    fs.ftruncateSync(file, size)
  }
  const store = await openOnDisk(path, { ftruncateSync })
  await store.set('large', 'a'.repeat(6e6))
  await store.set('large', 'b'.repeat(6e6))
  fs.copyFileSync(path, aftermath)
  const undo = framesOf(aftermath).filter(({ kind }) => kind === UNDO)
  expect(undo.length).toBeGreaterThan(1)
  fs.truncateSync(`${aftermath}-log`, undo[0].end)
  await store.close()

  const survivor = await opened(aftermath, { onCorrupt: 'throw' })
  expect(brief(await contents(survivor))).toBe('large=b×6000000')
  expect(await survivor.check()).toEqual([])
})

test(
  'gaps that power loss leaves among small commits are not taken for damage',
  patient,
  async () => {
    const path = newPath()
    const draw = seeded(13)
    const disk = volatileDisk(dirname(path), () => {})
    const stores = [
      await openOnDisk(path, disk.changes, { durability: 'full' }),
      await openOnDisk(path, disk.changes),
    ]
    const copy = newPath()
    let gaps = 0
    await stores[0].set('first', 'This syncs the names of the files.')
    for (let step = 0; step < scaled(150, 5000); step++) {
      // A checkpoint leaves an old log that lost writes can expose.
      if (step % 25 === 24) await stores[1].compact()
      const value = draw(3) ? 'x'.repeat(draw(700)) : new Uint8Array(draw(2000))
      stores[draw(12) ? 1 : 0].sync.set(`key${step % 10}`, value)
      disk.crash(dirname(copy), draw)
      await withStore(copy, { readOnly: true }, contents)
      const logSize = fs.statSync(`${copy}-log`).size
      gaps += Number(logSize > 1000 + (framesOf(copy).at(-1)?.end ?? 0))
    }
    for (const store of stores) await store.close()
    expect(gaps).toBeGreaterThan(10)
  },
)
