import fs from 'node:fs'
import { dirname } from 'node:path'
import { expect, test } from 'vitest'
import { FAULTS, faultyDisk } from '../support/faulty-disk.js'
import {
  contents,
  integrityOf,
  opened,
  openOnDisk,
  storePaths,
  systemError,
  withStore,
} from '../support/files.js'
import { brief, history } from '../support/history.js'
import { patient, report, scaled, seeded } from '../support/scale.js'

const newPath = storePaths()
const steps = await history()
const stored = (path) => withStore(path, { readOnly: true }, contents).then(brief)

/** Lives through the history on `disk`, and gives the number of calls that failed. */
async function live(disk, fault, durability) {
  const path = newPath()
  const code = fault.code === 'ENOSPC' ? 'QUOTA' : 'IO'
  let failures = 0
  /** Makes the call again after a failure, once `between` has looked and the disk is healed. */
  async function persist(call, between) {
    try {
      return await call()
    } catch (error) {
      expect(error, `${error.stack}`).toMatchObject({ name: 'CacheError', code })
      failures++
      await between?.()
      disk.healed = true
      return call()
    }
  }

  const start = () => persist(() => openOnDisk(path, disk.changes, { durability }))
  let store = await start()
  let state = {}
  let stepsAfterFault = 0
  for (const step of steps) {
    // Two more steps show that the store works on; the rest is as in a life without faults.
    if (disk.struck && ++stepsAfterFault > 2) break
    const allowed = [brief(state)]
    state = step.apply(state)
    // Its last sync comes when the old state is gone, and so cannot be taken back.
    if (step.name === 'restore' && durability === 'full') allowed.push(brief(state))
    if (step.reopen) {
      await store.close()
      store = await start()
      continue
    }
    await persist(
      () => step.run(store),
      async () => {
        const where = `after ${disk.struck} failed in "${step.name}"`
        expect(allowed, where).toContain(brief(await contents(store)))
        expect(allowed, where).toContain(await stored(path))
      },
    )
  }
  expect(brief(await persist(() => contents(store)))).toBe(brief(state))
  await store.close()

  await withStore(path, { onCorrupt: 'throw' }, async (again) => {
    expect(brief(await contents(again))).toBe(brief(state))
    expect(await again.check()).toEqual([])
    await again.set('unlocked', true)
  })
  expect(await integrityOf(path)).toBe('ok')
  expect(disk.open, 'files left open').toBe(0)
  fs.rmSync(dirname(path), { recursive: true })
  return failures
}

for (const durability of ['normal', 'full']) {
  test.each(Object.keys(FAULTS))(
    `with durability ${durability}, %s at any operation costs at most the call that it fails`,
    patient,
    async (name) => {
      const fault = FAULTS[name]
      const sound = faultyDisk(fault, -1)
      expect(await live(sound, fault, durability)).toBe(0)
      const stride = scaled(Math.ceil(sound.operations / (fault.code ? 12 : 4)), 1)
      const counts = { operations: sound.operations, injected: 0, failedCalls: 0 }
      for (let target = seeded(4)(stride); target < sound.operations; target += stride) {
        const disk = faultyDisk(fault, target)
        counts.failedCalls += await live(disk, fault, durability)
        counts.injected += Number(disk.struck !== undefined)
      }
      expect(counts.injected).toBeGreaterThan(2)
      expect(counts.failedCalls > 0).toBe(fault.code !== undefined)
      report(`${name}, durability ${durability}`, counts)
    },
  )
}

test('writes go on in the log while the database cannot grow, and that is reported', async () => {
  const path = newPath()
  const errors = []
  let full = false
  const writevSync = (file, ...rest) => {
    if (full && fs.fstatSync(file).ino === fs.statSync(path).ino) throw systemError('ENOSPC')
    return fs.writevSync(file, ...rest)
  }
  const store = await openOnDisk(path, { writevSync }, { report: (it) => errors.push(it.code) })
  full = true
  for (let index = 0; index < 30; index++) await store.set(`k${index}`, 'x'.repeat(100_000))
  expect(new Set(errors)).toEqual(new Set(['QUOTA']))
  expect(await (await opened(path)).count()).toBe(30)
  full = false
  await store.close()
  expect(fs.statSync(`${path}-log`).size).toBeLessThan(100)
  expect(await integrityOf(path)).toBe('ok')
})

test('a restore that has taken effect is not reported as failed', async () => {
  const snapshot = await withStore('memory:', {}, (store) => store.snapshot())
  const path = newPath()
  let broken = false
  const openSync = (name, ...rest) => {
    if (broken && name === path) throw systemError('EIO')
    return fs.openSync(name, ...rest)
  }
  const store = await openOnDisk(path, { openSync })
  await store.set('replaced', 1)
  broken = true
  await store.restore(snapshot)
  broken = false
  expect(await store.keys()).toEqual([])
  await store.close()
})

test('a first write is not served when its file cannot be made durable', async () => {
  const path = newPath()
  let broken = false
  const fsyncSync = () => {
    if (broken) throw systemError('EIO')
  }
  const store = await openOnDisk(path, { fsyncSync }, { durability: 'full' })
  fs.rmSync(path)
  broken = true
  await expect(store.set('a', 1)).rejects.toMatchObject({ code: 'IO' })
  expect(await store.has('a')).toBe(false)
  broken = false
  await store.close()
})
