import { runInNewContext } from 'node:vm'
import { QueryClient } from '@tanstack/query-core'
import { AxiosHeaders } from 'axios'
import { ObjectId } from 'bson'
import Decimal from 'decimal.js'
import { DateTime } from 'luxon'
import { describe, expect, onTestFinished, test } from 'vitest'
import { hashKey, open } from '../../src/index.js'
import { failure } from '../../src/testing/harness.js'
import { counter } from '../../src/testing/memoize-probes.js'

const name = 'fn'
const HEX = '507f1f77bcf86cd799439011'
const ISO = '2026-01-02T03:04:05.000Z'

async function openStore(options) {
  const store = await open('memory:', options)
  onTestFinished(() => store.close())
  return store
}

const textCodec = (is, decode) => ({ is, encode: String, decode })
const codec = {
  ObjectId: textCodec((it) => it instanceof ObjectId, ObjectId.createFromHexString),
  Decimal: textCodec(Decimal.isDecimal, (text) => new Decimal(text)),
  DateTime: textCodec(DateTime.isDateTime, (text) => DateTime.fromISO(text, { setZone: true })),
}

describe('arguments', () => {
  test('are hashed through the store’s codec', async () => {
    const fn = (await openStore({ codec })).memoize(counter(), { name })
    const calls = () => [
      new ObjectId(HEX),
      new ObjectId(HEX.replace('5', '6')),
      HEX,
      { $in: [new ObjectId(HEX)] },
      new Decimal('0.1'),
      '0.1',
      DateTime.fromISO(ISO, { zone: 'utc' }),
    ]
    for (const [index, argument] of [...calls().entries(), ...calls().entries()]) {
      expect(await fn(argument)).toBe(index + 1)
    }
    expect(await fn.invalidate(new ObjectId(HEX))).toBe(true)
  })

  test('that need no codec keep their hash when one claims them', async () => {
    const dates = { Date: textCodec((it) => it instanceof Date, Date) }
    const fn = (await openStore({ codec: dates })).memoize(counter(), { name })
    expect(fn.key(new Date(0))).toBe(`fn:${hashKey([new Date(0)])}`)
  })

  test.each([
    ['a serializer', { encode: JSON.stringify, decode: JSON.parse }],
    ['a codec that returns the value', { Id: { ...codec.ObjectId, encode: (id) => ({ id }) } }],
    ['an async encode', { Id: { ...codec.ObjectId, encode: async (id) => String(id) } }],
    ['an async is', { Id: { ...codec.ObjectId, is: async () => false } }],
  ])('are refused rather than confused with %s', async (_, codec) => {
    const fn = (await openStore({ codec })).memoize(counter(), { name })
    expect((await failure(fn(new ObjectId(HEX)))).name).toBe('CacheError')
  })

  test('the property that cannot be hashed is named', async () => {
    const fn = (await openStore()).memoize(counter(), { name })
    const query = new QueryClient().fetchQuery({ queryKey: ['user', 1], queryFn: fn })
    await expect(query).rejects.toThrow(/arguments\[0\]\.client: .*`key`/)
    await expect(fn({ where: { [Symbol('or')]: [] } })).rejects.toThrow('.where[Symbol(or)]')
    await expect(fn(Object.assign([1], { total: 1 }))).rejects.toThrow('arguments[0].total')
  })

  test('TanStack Query’s context works with key, and cancels the run', async () => {
    let seen: AbortSignal
    const load = ({ signal }) => {
      seen = signal
      return new Promise(() => {})
    }
    const queryFn = (await openStore()).memoize(load, { key: ({ queryKey }) => queryKey })
    const client = new QueryClient()
    const query = failure(client.fetchQuery({ queryKey: ['user', 1], queryFn }))
    await client.cancelQueries()
    await query
    expect(seen.aborted).toBe(true)
  })

  test('from another realm have the same hash', () => {
    const source = `[{ a: [1, , 2] }, new Date(5), /a/g, new Map([[1, new Set([2])]]),
      new Uint8Array([1]), new ArrayBuffer(2), new DataView(new ArrayBuffer(1))]`
    expect(hashKey(runInNewContext(source))).toBe(hashKey(new Function(`return ${source}`)()))
  })
})

describe('a result that cannot be stored', () => {
  const load = () => ({
    id: new ObjectId(HEX),
    price: new Decimal('19.99'),
    due: DateTime.fromISO(ISO, { zone: 'utc' }),
    headers: new AxiosHeaders({ etag: 'abc' }),
    at: new Date(5),
  })
  const asJson = { id: HEX, price: '19.99', due: ISO, headers: { etag: 'abc' }, at: new Date(5) }

  test('throws an error that names the part and the option', async () => {
    const error = await failure((await openStore()).memoize(load)())
    expect(error.code).toBe('UNSERIALIZABLE')
    expect(error.message).toMatch(/value\.id.*onUnserializable/)
  })

  test("'skip' returns it uncached, and reports that", async () => {
    const codes = []
    const store = await openStore({ onError: ({ code }) => codes.push(code) })
    const result = await store.getOrSet('key', load, { onUnserializable: 'skip' })
    expect(result.price.plus(1).toString()).toBe('20.99')
    expect([await store.count(), codes]).toEqual([0, ['UNSERIALIZABLE']])
  })

  test("'json' returns the same on the miss, to a caller who joins, and on the hit", async () => {
    const fn = (await openStore()).memoize(async () => load(), { name, onUnserializable: 'json' })
    const results = [...(await Promise.all([fn(), fn()])), await fn()]
    expect(results).toStrictEqual([asJson, asJson, asJson])
    expect(fn.stats().hits).toBe(1)
  })

  test("'json' leaves the codec's types, and the schema sees what is stored", async () => {
    const store = await openStore({ codec: { Decimal: codec.Decimal } })
    const schema = ({ price, id }) => [price.toFixed(1), id.toUpperCase()]
    const fn = store.sync.memoize(load, { onUnserializable: 'json', schema })
    const expected = ['20.0', HEX.toUpperCase()]
    expect([fn(), fn(), fn.stats().hits]).toEqual([expected, expected, 1])
  })
})

test.each(['throw', 'json'])(
  'with %j, a Blob and an Error are the same on a miss and a hit',
  async (onUnserializable) => {
    class HttpError extends Error {}
    const load = () => ({
      body: new Blob(['text'], { type: 'text/plain' }),
      error: new HttpError('gone'),
    })
    const fn = (await openStore()).memoize(load, { onUnserializable })
    const [miss, hit] = [await fn(), await fn()]
    expect([await hit.body.text(), hit.body.type, fn.stats().hits]).toEqual([
      'text',
      'text/plain',
      1,
    ])
    expect([miss.error.constructor, miss.error.message]).toEqual([hit.error.constructor, 'gone'])
  },
)
