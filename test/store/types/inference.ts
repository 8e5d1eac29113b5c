/** Compiled against the build, and never run. */
import { createStore, Deque, open, regions, type SetOptions, type Store } from 'isocache'
import { behaviourSuite } from 'isocache/testing'
import * as v from 'valibot'
import { describe, expect, expectTypeOf, it } from 'vitest'
import { z } from 'zod'

const User = z.object({ name: z.string(), born: z.string().transform((text) => new Date(text)) })
type User = { name: string; born: Date }
const Scores = v.array(v.number())

await using plain = await open('memory:')
expectTypeOf(await plain.get('k')).toEqualTypeOf<unknown>()
expectTypeOf(await plain.get<User>('k')).toEqualTypeOf<User | undefined>()
expectTypeOf(await plain.get<number>('k', { default: 0 })).toEqualTypeOf<number>()
expectTypeOf(await plain.get('k', { schema: User })).toEqualTypeOf<User | undefined>()
expectTypeOf(await plain.get('k', { schema: Scores })).toEqualTypeOf<number[] | undefined>()
expectTypeOf(await plain.get('k', { schema: Number })).toEqualTypeOf<number | undefined>()
expectTypeOf(await plain.get('k', { schema: BigInt, default: null })).toEqualTypeOf<bigint | null>()
expectTypeOf(await plain.get('k', { schema: async () => 'a', default: '' })).toExtend<string>()
expectTypeOf(await plain.pop('k', { schema: User })).toEqualTypeOf<User | undefined>()
expectTypeOf((await plain.entry('k', { schema: User }))?.value).toEqualTypeOf<User | undefined>()
expectTypeOf(await plain.getMany(['k'], { schema: Scores })).toEqualTypeOf<Map<string, number[]>>()
expectTypeOf(plain.sync.get('k', { schema: User })).toEqualTypeOf<User | undefined>()
expectTypeOf(await plain.transact((tx) => tx.incr('k'))).toEqualTypeOf<number>()

const typed = await open('memory:', { schema: User, schemas: { scores: Scores, price: Number } })
expectTypeOf(await typed.get('ada')).toEqualTypeOf<User | undefined>()
expectTypeOf(await typed.get('ada', { default: null })).toEqualTypeOf<User | null>()
expectTypeOf(await typed.get('scores')).toEqualTypeOf<number[] | undefined>()
expectTypeOf(await typed.get('price', { default: 0 })).toEqualTypeOf<number>()
expectTypeOf(await typed.get('price', { schema: String })).toEqualTypeOf<string | undefined>()
expectTypeOf(typed.sync.get('scores')).toEqualTypeOf<number[] | undefined>()
expectTypeOf(await typed.transact((tx) => tx.get('ada'))).toEqualTypeOf<User | undefined>()
expectTypeOf(await typed.collection('other').get('ada')).toEqualTypeOf<unknown>()

const users = plain.collection('users', { schema: User })
expectTypeOf(await users.values()).toEqualTypeOf<User[]>()
for await (const pair of users) expectTypeOf(pair).toEqualTypeOf<[string, User]>()

// A function that takes any store takes one with schemas.
const stores: Store[] = [plain, typed, users]
expectTypeOf({ ttl: true }).not.toExtend<SetOptions>()

const caches = await regions({ regions: { short: { ttl: '1m' }, long: { schema: User } } })
expectTypeOf(caches.get).parameter(0).toEqualTypeOf<'short' | 'long'>()
stores.push(caches.short)

behaviourSuite({
  name: 'memory',
  capabilities: ['storage'],
  open: (options) => open('memory:', options),
  describe,
  it,
  expect,
})

const lazy = createStore('memory:', { schema: User })
expectTypeOf(await (await lazy.ready()).get('ada')).toEqualTypeOf<User | undefined>()
// A schema converts as it reads, so writes take its input too.
await lazy.set('ada', { name: 'Ada', born: '1815-12-10' })

const people = plain.collection<User>('users')
const ada: User = { name: 'Ada', born: new Date(0) }
expectTypeOf(await people.get('ada')).toEqualTypeOf<User | undefined>()
expectTypeOf(await people.entries()).toEqualTypeOf<Array<[string, User]>>()
expectTypeOf(await people.getOrSet('ada', async () => ada)).toEqualTypeOf<User>()
expectTypeOf(await plain.getOrSet('n', async () => 1)).toEqualTypeOf<number>()
expectTypeOf(people.sync.values()).toEqualTypeOf<User[]>()
expectTypeOf(await plain.collection<typeof Scores>('s', { schema: Scores }).get('k')).toEqualTypeOf<
  number[] | undefined
>()
expectTypeOf(await plain.collection<string>('names').get('k')).toEqualTypeOf<string | undefined>()
await people.setMany({ ada })
const anyStore: Store = people
new Deque(people, 'queue')
await anyStore.close()
// @ts-expect-error
await people.set('ada', { name: 'Ada' })
// @ts-expect-error
await people.add('ada', 1)
// @ts-expect-error
await people.setMany([['ada', 1]])
// @ts-expect-error
people.sync.set('ada', 1)
// @ts-expect-error
await people.transact((tx) => tx.set('ada', 1))
// @ts-expect-error
await people.getOrSet('ada', () => 1)
