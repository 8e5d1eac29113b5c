import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { unlessAborted, withTimeout } from '../../src/basics/timeout.js'

const never = new Promise(() => {})

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

test('work that ends in time settles the race, and leaves no timer', async () => {
  expect(await withTimeout(Promise.resolve(1), 100)).toBe(1)
  await expect(withTimeout(Promise.reject(new Error('no')), 100)).rejects.toThrow('no')
  expect(vi.getTimerCount()).toBe(0)
})

test('onTimeout decides after the whole time, and not before', async () => {
  const onTimeout = vi.fn(() => 'late')
  const race = withTimeout(never, 101, onTimeout)
  await vi.advanceTimersByTimeAsync(100)
  expect(onTimeout).not.toHaveBeenCalled()
  await vi.advanceTimersByTimeAsync(1)
  expect(await race).toBe('late')
})

test('an error of onTimeout rejects the race', async () => {
  const race = withTimeout(never, 10, () => {
    throw new Error('late')
  }).catch((error) => error.message)
  await vi.advanceTimersByTimeAsync(10)
  expect(await race).toBe('late')
})

test('an endless timeout starts no timer', () => {
  withTimeout(never, Infinity)
  expect(vi.getTimerCount()).toBe(0)
})

test('an abort ends the wait with its reason, also if it came first', async () => {
  const controller = new AbortController()
  const race = unlessAborted(controller.signal, never)
  controller.abort('stop')
  await expect(race).rejects.toBe('stop')
  await expect(unlessAborted(controller.signal, never)).rejects.toBe('stop')
})
