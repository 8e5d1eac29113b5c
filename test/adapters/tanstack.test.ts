import { createAsyncStoragePersister } from '@tanstack/query-async-storage-persister'
import { QueryClient } from '@tanstack/query-core'
import {
  experimental_createQueryPersister as createQueryPersister,
  persistQueryClientRestore,
  persistQueryClientSave,
  removeOldestQuery,
} from '@tanstack/query-persist-client-core'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { queryStorage } from '../../src/adapters/tanstack.js'
import { open } from '../../src/index.js'

async function openStore(options = {}) {
  const errors = []
  const store = await open('memory:', { ...options, onError: (error) => errors.push(error.code) })
  onTestFinished(() => store.close())
  return { store, errors }
}

describe('the whole-client persister', () => {
  async function saveAndRestore(options, queries, between = () => {}) {
    const persister = createAsyncStoragePersister({ throttleTime: 0, ...options })
    const [before, after] = [new QueryClient(), new QueryClient()]
    for (const [index, [key, data]] of Object.entries(queries).entries()) {
      before.setQueryData([key], data, { updatedAt: index + 1 })
    }
    await persistQueryClientSave({ queryClient: before, persister })
    await between(persister)
    await persistQueryClientRestore({ queryClient: after, persister })
    return Object.fromEntries(after.getQueriesData({}))
  }

  test('restores a client from a store that is still opening', async () => {
    const storage = queryStorage(openStore().then(({ store }) => store))
    expect(await saveAndRestore({ storage }, { user: { id: 1 } })).toEqual({ user: { id: 1 } })
  })

  test('restores nothing after removeClient', async () => {
    const storage = queryStorage((await openStore()).store)
    expect(await saveAndRestore({ storage }, { a: 1 }, (it) => it.removeClient())).toEqual({})
  })

  test('writes entries with the lifetime and the tags of the options', async () => {
    const { store } = await openStore({ clock: () => 1000 })
    const storage = queryStorage(store, { ttl: '1m', tags: ['queries'] })
    await saveAndRestore({ storage, key: 'client' }, { a: 1 })
    expect(await store.entry('client')).toMatchObject({ expiresAt: 61_000, tags: ['queries'] })
  })

  test('can retry with less when the store is too small, which is reported', async () => {
    const { store, errors } = await openStore({ maxBytes: 5000 })
    const options = { storage: queryStorage(store), retry: removeOldestQuery }
    expect(await saveAndRestore(options, { old: 'x'.repeat(9000), new: 1 })).toEqual({ new: 1 })
    expect(errors).toEqual(['TOO_LARGE'])
  })
})

describe('the per-query persister', () => {
  const fetchWith = (persister, key, queryFn) =>
    new QueryClient().fetchQuery({
      queryKey: [key],
      queryFn,
      persister: persister.persisterFn,
      staleTime: Infinity,
    })

  async function persisted(store, options, queries) {
    const persister = createQueryPersister({
      storage: queryStorage(store),
      refetchOnRestore: false,
      ...options,
    })
    const expected = (await store.count()) + Object.keys(queries).length
    for (const [key, data] of Object.entries(queries)) await fetchWith(persister, key, () => data)
    await expect.poll(() => store.count(), { timeout: 20_000 }).toBe(expected)
    return persister
  }

  test('restores a new client without fetching', async () => {
    const persister = await persisted((await openStore()).store, {}, { user: { id: 1 } })
    const queryFn = vi.fn()
    expect(await fetchWith(persister, 'user', queryFn)).toEqual({ id: 1 })
    expect(queryFn).not.toHaveBeenCalled()
  })

  test('keeps dates and maps when nothing is serialized', async () => {
    const data = { at: new Date(5), byId: new Map([[1n, 'Ada']]) }
    const options = { serialize: (query) => query, deserialize: (query) => query }
    const persister = await persisted((await openStore()).store, options, { data })
    expect(await fetchWith(persister, 'data', vi.fn())).toEqual(data)
  })

  test('restores and collects its own queries, and leaves other entries alone', async () => {
    const { store } = await openStore()
    await store.set('mine', new Set([1]))
    const client = new QueryClient()
    await (await persisted(store, {}, { a: 1, b: 2 })).restoreQueries(client)
    expect(Object.fromEntries(client.getQueriesData({}))).toEqual({ a: 1, b: 2 })
    await createQueryPersister({ storage: queryStorage(store), buster: 'v2' }).persisterGc()
    expect(await store.keys()).toEqual(['mine'])
  })

  test.each([{}, { prefix: 'mine', serialize: (query) => btoa(JSON.stringify(query)) }])(
    'reports a failed write, and leaves no rejection unhandled, with %o',
    async (options) => {
      const { store, errors } = await openStore({ maxBytes: 10 })
      const persister = createQueryPersister({ storage: queryStorage(store), ...options })
      expect(await fetchWith(persister, 'a', () => 'data')).toBe('data')
      await expect.poll(() => errors, { timeout: 20_000 }).toEqual(['TOO_LARGE'])
    },
  )

  test('takes a failed read for a miss, and reports why', async () => {
    const schema = () => {
      throw new Error('not this one')
    }
    const { store, errors } = await openStore({ schema })
    const persister = await persisted(store, {}, { a: 'old' })
    expect(await persister.retrieveQuery('["a"]')).toBeUndefined()
    expect(errors).toEqual(['VALIDATION'])
  })
})

test('a store that fails to open fails each call', async () => {
  const storage = queryStorage(open('memory:', { ttl: 'soon' }))
  await expect(storage.getItem('a')).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
})

test('refuses what is not a store, and options that it does not have', async () => {
  const { store } = await openStore()
  expect(() => queryStorage('cache.db')).toThrow('must be a Store')
  expect(() => queryStorage(store, { maxAge: 1 })).toThrow('has no option "maxAge"')
})
