// With `declaration`, as in NestJS and in libraries, TypeScript must be able to name each of these
// types through the package's entry points.
import { Averager, createStore, Deque, Index, Lock, open, regions, scache } from 'isocache'
import { cachedFetch, cachePage } from 'isocache/http'
import { keyvAdapter } from 'isocache/keyv'
import { createStore as createLite } from 'isocache/lite'
import { queryStorage } from 'isocache/tanstack'
import { unstorageDriver } from 'isocache/unstorage'

export const cache = createStore('memory:')
export const lite = createLite('memory:')
export const opened = open('memory:', { schema: Number, schemas: { name: String } })
export const ready = cache.ready()
export const sync = cache.sync
export const plain = cache.collection('plain')
export const typed = cache.collection<{ name: string }>('users')
export const caches = regions({ regions: { short: { ttl: '1m' } } })

export const getUser = cache.memoize(async (id: number) => ({ id }))
export const identity = cache.memoize(async <T>(value: T) => value)
export const square = cache.sync.memoize((n: number) => n * n)
export const cube = scache({ store: cache })((n: number) => n ** 3)
export const detailed = getUser.detailed(1)

export const entry = cache.entry('key')
export const stats = cache.stats()
export const checked = cache.check()
export const transaction = cache.transact(async (it) => it)
export const structures = { deque: new Deque(cache, 'a'), index: new Index(cache, 'b') }
export const lease = new Lock(cache, 'lock').acquire()
export const average = new Averager(cache, 'average')

export const fetcher = cachedFetch(cache)
export const page = cachePage(cache, () => new Response(), { ttl: '1m' })
export const keyv = keyvAdapter(cache)
export const storage = queryStorage(cache)
export const driver = unstorageDriver(cache)
