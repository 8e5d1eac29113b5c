import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { open } from '../../src/index.js'
import { codeOf, times } from '../../src/testing/harness.js'
import { scratchFolders } from '../testing/scratch.js'

const folder = scratchFolders()
const MIB = 2 ** 20

async function afterReopening(value) {
  const path = join(folder(), 'cache.db')
  const writer = await open(path)
  await writer.set('key', value)
  await writer.close()
  const reader = await open(path)
  return reader.get('key').finally(() => reader.close())
}

describe('large values', () => {
  it.each([25, 256])('keeps %i MiB of bytes in a file', { timeout: 300_000 }, async (size) => {
    const bytes = Buffer.alloc(size * MIB, 'a pattern whose length is 29.')
    expect(bytes.equals(await afterReopening(bytes))).toBe(true)
  })

  it('keeps a list of 100,000 records', async () => {
    const records = times(100_000, (id) => ({ id, name: `user ${id}`, tags: ['a', 'b'] }))
    expect(JSON.stringify(await afterReopening(records)) === JSON.stringify(records)).toBe(true)
  })

  it('keeps a list of 100,000 records that JSON cannot hold', async () => {
    const copy = await afterReopening(times(100_000, (id) => ({ id, at: new Date(id) })))
    expect(copy.filter(({ id, at }, index) => id === index && +at === id).length).toBe(100_000)
  })
})

describe('limits', () => {
  it('measures a key in bytes, up to 128 KiB', async () => {
    const store = await open('memory:')
    const key = 'é'.repeat(65_536)
    await store.set(key, 1)
    expect(await codeOf(store.set(`${key}a`, 1))).toBe('TOO_LARGE')
    expect(await store.keys()).toEqual([key])
    await store.close()
  })

  it('refuses a value of over 300 MiB, however it is made up, and keeps working', async () => {
    const store = await open(join(folder(), 'cache.db'))
    await store.set('key', 'old')
    const line = 'x'.repeat(MIB)
    for (const value of [new Uint8Array(301 * MIB), line.repeat(301), times(5000, () => line)]) {
      expect(await codeOf(store.set('key', value))).toBe('TOO_LARGE')
    }
    expect(await store.get('key')).toBe('old')
    await store.set('key', 'new')
    expect([await store.get('key'), await store.check()]).toEqual(['new', []])
    await store.close()
  })

  it('stops reading an endless stream at the limit, and cancels it', async () => {
    const store = await open('memory:', { maxBytes: MIB })
    let cancelled = false
    const endless = new ReadableStream({
      pull: (controller) => controller.enqueue(new Uint8Array(65_536)),
      cancel() {
        cancelled = true
      },
    })
    expect(await codeOf(store.setStream('key', endless))).toBe('TOO_LARGE')
    expect(cancelled).toBe(true)
    await store.close()
  })
})
