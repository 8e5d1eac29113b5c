import { afterAll, expect, it } from 'vitest'
import { open } from '../../src/index.js'

const store = await open('memory:')
afterAll(() => store.close())

function copyOf(value) {
  store.sync.set('key', value)
  return store.sync.get('key')
}

it.each([Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError])(
  'returns an equal $name',
  (Type) => {
    for (const error of [new Type(), new Type('Failed', { cause: undefined })]) {
      const copy = copyOf(new Set([error]))
        .values()
        .next().value
      expect(copy).toStrictEqual(error)
      expect(copy.stack).toBe(error.stack)
      expect(Reflect.ownKeys(copy).sort()).toEqual(Reflect.ownKeys(error).sort())
    }
  },
)

it('keeps which properties are enumerable', () => {
  const error = Object.assign(new Error('Failed', { cause: 1n }), { name: 'Mine', code: 5 })
  const copy = copyOf(error)
  expect([{ ...copy }, copy.cause, copy.message]).toEqual([{ name: 'Mine', code: 5 }, 1n, 'Failed'])
})

it('keeps the errors of an AggregateError, and the code of a DOMException', () => {
  const copy = copyOf(new AggregateError([new DOMException('Late', 'TimeoutError'), 'x'], 'All'))
  const [first, second] = copy.errors
  expect([copy instanceof AggregateError, copy.message, second]).toEqual([true, 'All', 'x'])
  expect([first instanceof DOMException, String(first), first.code]).toEqual([
    true,
    'TimeoutError: Late',
    23,
  ])
})

it('keeps cycles through errors', () => {
  const job = { error: new Error('Failed') }
  job.error.job = job
  job.error.cause = job.error
  const copy = copyOf(job)
  expect([copy.error.job === copy, copy.error.cause === copy.error]).toEqual([true, true])
  const error = copyOf(job.error)
  expect([error.job.error === error, error.message]).toEqual([true, 'Failed'])
})

class HttpError extends RangeError {
  status = 404
  get name() {
    return 'HttpError'
  }
}

it('returns a subclass as its built-in class, with its name and properties', () => {
  const copy = copyOf(new HttpError('Not found'))
  expect([copy.constructor, String(copy), copy.status]).toEqual([
    RangeError,
    'HttpError: Not found',
    404,
  ])
})

it('lets a codec keep a subclass', async () => {
  const is = (it) => it instanceof HttpError
  const codec = { HttpError: { is, encode: (it) => it.message, decode: (it) => new HttpError(it) } }
  const coded = store.collection('coded', { codec })
  await coded.set('key', new Error('Outer', { cause: new HttpError('Inner') }))
  expect((await coded.get('key')).cause).toBeInstanceOf(HttpError)
})
it('returns the same error on a miss as on a hit', async () => {
  const check = store.memoize(async () => ({ error: new HttpError('No') }), { name: 'check' })
  const miss = await check()
  expect(await check.detailed()).toMatchObject({ status: 'hit' })
  expect(await check()).toStrictEqual(miss)
})
