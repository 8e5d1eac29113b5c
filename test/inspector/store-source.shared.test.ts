import { expect, onTestFinished, test } from 'vitest'
import { cachedFetch } from '../../src/http/index.js'
import { Deque, open } from '../../src/index.js'
import { storeSource } from '../../src/inspector/store-source.js'
import { contextOf } from '../../src/store/context.js'

async function inspect(options = {}, location = 'memory:') {
  const store = await open(location, options)
  onTestFinished(() => store.close())
  const source = storeSource(store)
  const list = (request) => source.list({ collection: 'default', search: '', page: 0, ...request })
  const keys = async (request) => (await list(request)).rows.map((row) => row.key)
  const view = (key) => source.view({ collection: 'default', key })
  return { store, source, list, keys, view }
}

/** The backend of `store` with only these capabilities, and a record of the values that it loads. */
function reduce(store, capabilities) {
  const { backend } = contextOf(store)
  const loaded = []
  const reduced = {
    name: 'plain',
    capabilities,
    get(collection, key) {
      loaded.push(key)
      return backend.get(collection, key)
    },
    head: (collection, key) => backend.head(collection, key),
    scan: (scan) => backend.scan(scan),
    commit: (batch) => backend.commit(batch),
    close() {},
  }
  return { reduced, loaded }
}

const numbered = (length) => Array.from({ length }, (_, n) => `k${String(n).padStart(4, '0')}`)

test.each([
  ['all keys', {}, () => true],
  ['a search', { search: '1' }, (key) => key.includes('1')],
  ['a tag', { tag: 'odd' }, (key) => key.at(-1) % 2 === 1],
  ['a search in a tag', { search: 'K00', tag: 'odd' }, (key) => /^k00.[13579]/.test(key)],
])('the pages of %s hold each key once, in order', async (_, filter, wanted) => {
  const { store, list, keys } = await inspect()
  const all = numbered(1103)
  await store.transact(async (tx) => {
    for (const [n, key] of all.entries()) await tx.set(key, n, { tags: n % 2 ? ['odd'] : [] })
  })
  const expected = all.filter(wanted)
  const last = await list({ ...filter, page: 1e6 })
  expect(last).toMatchObject({ total: expected.length, page: Math.ceil(expected.length / 25) - 1 })
  expect(last.rows.at(-1).key).toBe(expected.at(-1))
  const seen = []
  for (let page = 0; page <= last.page; page++) seen.push(...(await keys({ ...filter, page })))
  expect(seen).toEqual(expected)
})

test('a search is literal', async () => {
  const { store, keys } = await inspect()
  await store.setMany({ 'a*b': 1, 'a%b': 2, axb: 3 })
  expect([await keys({ search: '*' }), await keys({ search: '%' })]).toEqual([['a*b'], ['a%b']])
})

test('looking changes neither the counters nor the order of eviction', async () => {
  const { store, source, list, view } = await inspect({ maxEntries: 2 })
  await store.set('old', 1)
  await store.set('new', 2)
  await source.overview()
  await list({ search: 'old' })
  await view('old')
  await view('missing')
  expect(await store.stats()).toMatchObject({ hits: 0, misses: 0 })
  await store.set('newest', 3)
  expect(await store.keys()).toEqual(['new', 'newest'])
})

test('a large value is loaded to be viewed, and never to be listed', async () => {
  const { store } = await inspect()
  await store.setMany({ large: 'x'.repeat(200_000), small: 'y' })
  const { reduced, loaded } = reduce(store, ['storage', 'listing'])
  const { list, view } = await inspect({}, reduced)
  expect((await list()).rows.map((row) => row.preview)).toEqual([null, '"y"'])
  expect(loaded).toEqual(['small'])
  expect(await view('large')).toMatchObject({ note: 'Only the start of the value is shown.' })
})

test('entries expire by the store’s clock', async () => {
  let now = 1000
  const { store, source, keys, view } = await inspect({ clock: () => now })
  await store.set('brief', 1, { ttl: '1s' })
  expect(await view('brief')).toMatchObject({ storedAt: 1000, expiresAt: 2000 })
  now = 2000
  expect([await keys(), await view('brief')]).toEqual([[], null])
  expect(await source.overview()).toMatchObject({ now, collections: [{ usage: { entries: 0 } }] })
})

test('keys of every prefix and version are listed, and can be deleted', async () => {
  const { store, source, keys } = await inspect()
  await store.set('k', 1)
  await store.set('k', 2, { version: 2 })
  await store.collection('default', { prefix: 'app' }).set('k', 3)
  expect(await keys()).toEqual(['k', '⟦:2⟧k', '⟦app:1⟧k'])
  await source.delete({ collection: 'default', key: '⟦:2⟧k' })
  expect(await keys()).toEqual(['k', '⟦app:1⟧k'])
})

test('evicting a tag keeps to one collection', async () => {
  const { store, source } = await inspect()
  for (const each of [store, store.collection('other')]) await each.set('k', 1, { tags: ['t'] })
  expect(await source.evict({ collection: 'other', tag: 't' })).toBe(1)
  expect(await store.collections()).toEqual(['default'])
})

test('a load that is running when its key is deleted is not stored', async () => {
  const { store, source } = await inspect()
  await store.getOrSet('k', () => source.delete({ collection: 'default', key: 'k' }))
  expect(await store.has('k')).toBe(false)
})

test('a value that needs a missing codec is shown as stored, with the reason', async () => {
  const { store, view } = await inspect()
  const codec = { encode: (text) => text.toUpperCase(), decode: (text) => text.toLowerCase() }
  await store.collection('default', { codec }).set('k', 'quiet')
  expect(await view('k')).toMatchObject({
    text: expect.stringContaining('QUIET'),
    note: expect.stringMatching(/^Shown as stored\..*codec/),
  })
})

test('a structure can be seen but not changed', async () => {
  const { store, source, list } = await inspect()
  const deque = new Deque(store, 'jobs')
  await deque.push('job')
  const { name: collection, writable } = (await source.overview()).collections[1]
  const { key } = (await list({ collection })).rows.find((row) => row.preview === '"job"')
  expect(writable).toBe(false)
  await expect(source.delete({ collection, key })).rejects.toMatchObject({ code: 'UNSUPPORTED' })
  expect(await deque.toArray()).toEqual(['job'])
})

test('a sharded store shows the entries of all shards, and nothing of its layout', async () => {
  const { store, source, keys } = await inspect({ shards: 3 })
  for (const key of numbered(30)) await store.set(key, 1)
  expect(await keys({ page: 1 })).toEqual(numbered(30).slice(25))
  expect((await source.overview()).collections).toMatchObject([{ usage: { entries: 30 } }])
})

test('a readOnly store refuses to delete and to evict', async () => {
  const { store } = await inspect()
  await store.set('k', 1, { tags: ['t'] })
  const { reduced } = reduce(store, ['storage', 'listing', 'purge'])
  const { source, keys } = await inspect({ readOnly: true }, reduced)
  await expect(source.delete({ collection: 'default', key: 'k' })).rejects.toThrow('readOnly')
  await expect(source.evict({ collection: 'default', tag: 't' })).rejects.toThrow('readOnly')
  expect(await keys()).toEqual(['k'])
})

test('without listing, a search looks up the whole key', async () => {
  const { store } = await inspect({ prefix: 'app' })
  await store.set('user:1', 1)
  const { source, keys } = await inspect({ prefix: 'app' }, reduce(store, ['storage']).reduced)
  expect([await keys(), await keys({ search: 'user' })]).toEqual([[], []])
  expect(await keys({ search: 'user:1' })).toEqual(['⟦app:1⟧user:1'])
  expect(await source.overview()).toMatchObject({ revision: null, collections: [{ usage: null }] })
  await expect(source.snapshot()).rejects.toMatchObject({ code: 'UNSUPPORTED' })
})

test('the revision follows changes until the source is closed', async () => {
  const { store, source } = await inspect()
  const revision = async () => (await source.overview()).revision
  const before = await revision()
  await store.collection('other').set('k', 1)
  const after = await revision()
  expect(after).toBeGreaterThan(before)
  source.close()
  await store.set('k', 1)
  expect(await revision()).toBe(after)
})

test('it says until when a response or a memoized result is fresh', async () => {
  const now = 1_800_000_000_000
  const { store, list, view } = await inspect({ clock: () => now })
  const fetch = async () => new Response('body', { headers: { 'cache-control': 'max-age=30' } })
  await (await cachedFetch(store, { fetch })('http://localhost/a')).text()
  await (
    await cachedFetch(store, { fetch, ttl: '1h', override: true })('http://localhost/b')
  ).text()
  await store.getOrSet('loaded', () => 1, { ttl: '1m', staleWhileRevalidate: '1h' })
  await store.set('plain', 1, { ttl: '1m' })
  await store.flush()
  const freshFor = async (collection) =>
    (await list({ collection })).rows.map(({ freshUntil }) => freshUntil && freshUntil - now)
  expect(await freshFor('default/fetch')).toEqual([30_000, 3_600_000])
  expect(await freshFor('default')).toEqual([60_000, null])
  expect(await view('loaded')).toMatchObject({ freshUntil: now + 60_000 })
})
