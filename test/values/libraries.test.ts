import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { runInNewContext } from 'node:vm'
import axios, { AxiosHeaders } from 'axios'
import { ObjectId } from 'bson'
import Decimal from 'decimal.js'
import { DateTime } from 'luxon'
import { afterAll, expect, it, onTestFinished } from 'vitest'
import { open } from '../../src/index.js'
import { failure } from '../../src/testing/harness.js'

const store = await open('memory:')
afterAll(() => store.close())

async function copyOf(value, through = store) {
  await through.set('key', value)
  return through.get('key')
}

async function axiosResponse() {
  const server = createServer((_, response) => response.setHeader('etag', '"1"').end('{"id":1}'))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return axios.get(`http://127.0.0.1:${server.address().port}`, { proxy: false })
}

it.each([
  ['a Decimal', () => new Decimal('1.10')],
  ['an ObjectId', () => new ObjectId()],
  ['a Luxon date', () => DateTime.now()],
  ["axios's headers", async () => (await axiosResponse()).headers],
  ["fetch's headers", () => new Headers({ etag: '"1"' })],
  ['a form', () => new FormData()],
  ['a row of an ORM', () => Object.assign(new (class User {})(), { at: new Date(5) })],
  ['the rows of a driver', () => new (class Result extends Array {})(1, 2)],
  ['the match of a pattern', () => /a/.exec('a')],
  ['a row with a symbol', () => ({ id: 1, [Symbol('inspect')]: 1 })],
])('names a way out that works for %s', async (_, make) => {
  const part = await make()
  const { code, message } = await failure(store.set('key', { part }))
  const [, expression] = /^Cannot store value\.part: .* Store (.+?) instead/.exec(message)
  const plain = new Function('it', `return ${expression}`)(part)
  expect([code, await copyOf(plain)]).toEqual(['UNSERIALIZABLE', plain])
})

it('returns the objects of libraries through one line of codec each', async () => {
  const type = (Class, encode, decode) => ({ is: (it) => it instanceof Class, encode, decode })
  const codec = {
    Decimal: { is: Decimal.isDecimal, encode: String, decode: (it) => new Decimal(it) },
    ObjectId: type(ObjectId, String, (text) => new ObjectId(text)),
    DateTime: {
      is: DateTime.isDateTime,
      encode: String,
      decode: (it) => DateTime.fromISO(it, { setZone: true }),
    },
    AxiosHeaders: type(
      AxiosHeaders,
      (it) => it.toJSON(),
      (it) => AxiosHeaders.from(it),
    ),
  }
  const { data, headers } = await axiosResponse()
  const due = DateTime.fromMillis(5, { zone: 'UTC+2' })
  const value = { id: new ObjectId(), prices: [new Decimal('1e-30')], data, headers }
  const copy = await copyOf({ value, due }, store.collection('coded', { codec }))
  expect(copy.value).toStrictEqual(value)
  expect(copy.due.equals(due)).toBe(true)
})

it("returns Node's own errors", async () => {
  const error = await failure(readFile('/no/such/file'))
  const copy = await copyOf(error)
  expect([{ ...copy }, copy.message, copy.stack]).toEqual([
    { ...error },
    error.message,
    error.stack,
  ])
})

it('takes errors, records with dates and options from another realm', async () => {
  const { error, records, expiresAt } = runInNewContext(`({
    error: Object.assign(new TypeError('no', { cause: new Map([[1, 2]]) }), { code: 'E' }),
    records: [{ at: new Date(5), ids: [1n] }],
    expiresAt: new Date(8e15),
  })`)
  const expected = Object.assign(new TypeError('no', { cause: new Map([[1, 2]]) }), { code: 'E' })
  expect(await copyOf(error)).toStrictEqual(expected)
  expect(await copyOf(records)).toStrictEqual([{ at: new Date(5), ids: [1n] }])
  await store.set('key', 1, { expiresAt })
  expect((await store.entry('key')).expiresAt).toBe(8e15)
})
