import { cpSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { open } from '../../src/index.js'
import { codeOf, failure, fill, times } from '../../src/testing/harness.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()
const KEYS = [...'abcdefghijkl']

async function using(path, options, work) {
  const store = await open(path, options)
  return work(store).finally(() => store.close())
}

async function filled(shards) {
  const path = join(folder(), 'cache.db')
  await using(path, { shards }, (store) => fill(store, KEYS))
  return path
}

it('keeps each key on the shard where every release looks for it', async () => {
  const path = await filled(3)
  const keysOf = (index) => using(`${path}.shard-${index}`, {}, (store) => store.keys())
  expect([(await keysOf(1)).join(''), (await keysOf(2)).join('')]).toEqual(['dei', 'abcfghkl'])
})

it('opens with the recorded number when none is given', async () => {
  const path = await filled(3)
  for (const readOnly of [false, true]) {
    expect(await using(path, { readOnly }, (store) => store.keys())).toEqual(KEYS)
  }
})

it.each([
  [3, 4],
  [3, 1],
  [1, 3],
])('refuses to open %i shards as %i, and loses nothing', async (made, shards) => {
  const path = await filled(made)
  const error = await failure(open(path, { shards }))
  expect(error.code).toBe('INVALID_ARGUMENT')
  expect(error.message).toMatch(`created with shards: ${made}`)
  expect(await using(path, { shards: made }, (store) => store.keys())).toEqual(KEYS)
})

it('remembers the number after clear and compact', async () => {
  const path = await filled(3)
  await using(path, {}, (store) => store.clear().then(() => store.compact()))
  expect(await codeOf(open(path, { shards: 2 }))).toBe('INVALID_ARGUMENT')
})

it('lets one number win when two make the store at once', async () => {
  const path = join(folder(), 'cache.db')
  const results = await Promise.allSettled([2, 3].map((shards) => open(path, { shards })))
  for (const { value } of results) await value?.close()
  expect(results.map((it) => it.reason?.code).sort()).toEqual(['INVALID_ARGUMENT', undefined])
})

it('is empty once its first file is deleted, and keeps what is written next', async () => {
  const path = await filled(3)
  rmSync(path)
  const write = (index) => using(path, { shards: 3 }, (store) => fill(store, [`new${index}`]))
  await Promise.all(times(4, write))
  expect(await using(path, {}, (store) => store.keys())).toEqual(times(4, (it) => `new${it}`))
})

it('opens again after its first file was deleted while it was in use', async () => {
  const path = await filled(3)
  await using(path, { shards: 3 }, async (store) => {
    rmSync(path)
    await fill(store, KEYS)
    await store.flush()
  })
  expect(await using(path, { shards: 3 }, (store) => store.keys())).toEqual(KEYS)
})

it('opens again when killed right after a write to a first file that was deleted', async () => {
  const path = await filled(3)
  const killed = folder()
  await using(path, { shards: 3 }, async (store) => {
    rmSync(path)
    for (const key of KEYS) store.sync.set(key, key)
    cpSync(dirname(path), killed, { recursive: true, filter: (it) => !it.includes('-lock') })
  })
  expect(await using(join(killed, 'cache.db'), { shards: 3 }, (it) => it.keys())).toEqual(KEYS)
})

it('stays within limits, also where there are more shards than entries', async () => {
  for (const maxEntries of [2, 10]) {
    await using('memory:', { shards: 4, maxEntries }, async (store) => {
      await fill(store, times(100, String))
      expect(await store.count()).toBe(maxEntries)
    })
  }
})

it("refuses an entry that is larger than a shard's part of maxBytes", async () => {
  await using('memory:', { shards: 4, maxBytes: 1000 }, async (store) => {
    const error = await failure(store.set('key', new Uint8Array(300)))
    expect([error.code, error.message]).toEqual(['TOO_LARGE', expect.stringMatching('250')])
  })
})
