import { expect, it } from 'vitest'
import { backends, open } from '../../src/index.js'
import { codeOf, fill, times } from '../../src/testing/harness.js'

it('a plain name, idb: and sqlite: are one IndexedDB database', async () => {
  const name = `~/app/${crypto.randomUUID()}.db`
  for (const [index, location] of [name, `idb:${name}`, `sqlite:${name}?ttl=1h`].entries()) {
    const store = await open(location)
    expect(await store.incr('opened')).toBe(index + 1)
    await store.close()
  }
})

it('files and servers are refused, with what there is instead', async () => {
  await expect(open('file:///cache.db')).rejects.toThrow(/no files.*idb:name/)
  await expect(open('redis:')).rejects.toThrow(/"redis".*idb/)
  expect(backends()).not.toContain('redis')
})

it('the number of shards is recorded', async () => {
  const name = crypto.randomUUID()
  const made = await open(name, { shards: 3 })
  await fill(made, times(12, String))
  await made.close()
  expect(await codeOf(open(name, { shards: 2 }))).toBe('INVALID_ARGUMENT')
  const store = await open(name)
  expect(await store.count()).toBe(12)
  await store.close()
})
