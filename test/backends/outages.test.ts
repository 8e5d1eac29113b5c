import { afterEach, beforeEach, expect, it, vi } from 'vitest'
import { fromKeyv } from '../../src/adapters/keyv.js'
import { open } from '../../src/index.js'

const TIMEOUT = 9000

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** A store on an adapter that can stop answering, and that counts the requests it has ignored. */
async function freezable() {
  const map = new Map()
  const server = { frozen: false, ignored: 0 }
  const answer =
    (method) =>
    (...args) =>
      server.frozen ? new Promise(() => server.ignored++) : map[method](...args)
  const adapter = { get: answer('get'), set: answer('set'), delete: answer('delete') }
  const store = await open(fromKeyv(adapter), { timeout: TIMEOUT })
  server.frozen = true
  return { server, store }
}

/** The outcome of `call` after `milliseconds`, or 'pending'. */
async function after(milliseconds, call) {
  let outcome = 'pending'
  call
    .catch((error) => error.code)
    .then((it) => {
      outcome = it
    })
  await vi.advanceTimersByTimeAsync(milliseconds)
  return outcome
}

it('the first memoized call costs one timeout, and the next ones nothing', async () => {
  const { store, server } = await freezable()
  const double = store.memoize(async (n) => n * 2, { name: 'double' })
  expect(await after(TIMEOUT, double(1))).toBe(2)
  for (let second = 0; second < 26; second++) {
    expect(await after(0, double(second))).toBe(second * 2)
    await vi.advanceTimersByTimeAsync(1000)
  }
  // The first read, and one probe for each timeout since.
  expect(server.ignored).toBe(5)
})

it('calls work again once a probe is answered', async () => {
  const { store, server } = await freezable()
  expect(await after(TIMEOUT, store.get('key'))).toBe('UNAVAILABLE')
  server.frozen = false
  expect(await after(TIMEOUT, store.set('key', 1))).toBe('UNAVAILABLE')
  expect(await after(0, store.has('key'))).toBe(false)
})

it('probes stop while there are no calls, and the next call starts one', async () => {
  const { store, server } = await freezable()
  await after(3 * TIMEOUT, store.get('key'))
  expect(vi.getTimerCount()).toBe(0)
  expect(await after(250, store.get('key'))).toBe('UNAVAILABLE')
  await vi.advanceTimersByTimeAsync(3 * TIMEOUT)
  server.frozen = false
  store.set('key', 1)
  expect(await after(0, store.get('key'))).toBe(1)
})
