import { inspect } from 'node:util'
import { AxiosError, AxiosHeaders } from 'axios'
import { ObjectId } from 'bson'
import Decimal from 'decimal.js'
import fc from 'fast-check'
import { DateTime } from 'luxon'
import { expect, it } from 'vitest'
import { decode } from '../../src/values/decode.js'
import { encode } from '../../src/values/encode.js'
import { withJsonFallback } from '../../src/values/json-fallback.js'
import { anyValue } from './arbitraries.js'

const ID = '65f1c2d3e4a5b6c7d8e9f0a1'

it('replaces the objects of libraries, and keeps the types around them', () => {
  const result = withJsonFallback({
    id: new ObjectId(ID),
    prices: new Map([['tea', new Decimal('1.10')]]),
    due: new Set([DateTime.fromMillis(0, { zone: 'utc' })]),
    headers: new AxiosHeaders({ etag: '"1"' }),
    at: new Date(5),
    count: 1n,
    gap: undefined,
  })
  expect(result).toStrictEqual({
    id: ID,
    prices: new Map([['tea', '1.1']]),
    due: new Set(['1970-01-01T00:00:00.000Z']),
    headers: { etag: '"1"' },
    at: new Date(5),
    count: 1n,
    gap: undefined,
  })
  expect(decode(encode(result), 'key')).toStrictEqual(result)
})

it('drops functions, symbols and extra properties as JSON does', () => {
  const list = Object.assign([() => {}, Symbol('s'), undefined, new Date(5)], { total: 4 })
  const value = { list, run() {}, [Symbol('s')]: 1, own: { toJSON: () => 'own' } }
  expect(withJsonFallback(value)).toStrictEqual({
    list: [null, null, undefined, new Date(5)],
    own: 'own',
  })
  expect(withJsonFallback(() => {})).toBe(undefined)
  expect(Object.keys(value)).toEqual(['list', 'run', 'own'])
})

it('changes nothing in a value that can be stored', () => {
  const print = (value) => inspect(value, { depth: null, maxArrayLength: null })
  const unchanged = (value) => void expect(print(withJsonFallback(value))).toBe(print(value))
  fc.assert(fc.property(anyValue, unchanged), { seed: 1, numRuns: 300 })
})

it('keeps cycles, and the types of a codec', () => {
  const price = new Decimal(1)
  const root = { price, id: new ObjectId(ID) }
  root.self = root
  const codec = { Decimal: { is: Decimal.isDecimal, encode: String, decode: Decimal } }
  const result = withJsonFallback(root, codec)
  expect([result.self === result, result.price === price, result.id]).toEqual([true, true, ID])
})

it('keeps errors and blobs, without the properties at fault', () => {
  const blob = new Blob(['a'])
  const error = Object.assign(new TypeError('no'), { price: new Decimal(2), retry() {} })
  const result = withJsonFallback({
    blob,
    error,
    axios: new AxiosError('down', 'ERR_NETWORK', { adapter() {} }),
  })
  expect(result.blob).toBe(blob)
  expect(result.error).toStrictEqual(Object.assign(new TypeError('no'), { price: '2' }))
  expect(result.axios).toMatchObject({ message: 'down', code: 'ERR_NETWORK', config: {} })
})

it('names a part that JSON rejects too', () => {
  const socket = new (class Socket {})()
  socket.self = socket
  expect(() => withJsonFallback({ request: [socket] })).toThrow(
    expect.objectContaining({
      code: 'UNSERIALIZABLE',
      message: expect.stringContaining('value.request[0]'),
    }),
  )
})
