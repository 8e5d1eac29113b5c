import { expect, it } from 'vitest'
import { toMilliseconds } from '../../src/basics/time.js'

it.each([
  [1500, 1500],
  [-1, -1],
  [null, Infinity],
  [Infinity, Infinity],
  ['250ms', 250],
  ['90s', 90_000],
  ['0s', 0],
  ['-5s', -5000],
  ['1.5h', 5_400_000],
  ['1.1h', 3_960_000],
  ['0.5ms', 0.5],
  ['.5m', 30_000],
  ['1h 30m', 5_400_000],
  ['1h30m', 5_400_000],
  [' 2 Hours 1 minute ', 7_260_000],
  ['30d', 2_592_000_000],
  ['2w', 1_209_600_000],
  ['1y', 31_536_000_000],
])('reads %j as %d ms', (duration, milliseconds) => {
  expect(toMilliseconds(duration, 'ttl')).toBe(milliseconds)
})

it.each([
  ...['60', '0', '', ' ', 'h', '1h 30', '1,5h', '1e3s', '1:30', '--1s', '1h -5m', '5 parsecs'],
  // Months have no fixed length, and must not be read as minutes.
  ...['1M', '1mo', '1 month'],
  ...[Number.NaN, true, 10n, new Date(0), { hours: 1 }],
])('refuses %o, and shows what it takes', (duration) => {
  expect(() => toMilliseconds(duration, 'ttl')).toThrow(
    expect.objectContaining({
      code: 'INVALID_ARGUMENT',
      message: expect.stringMatching(/^ttl must be .*'90s'/),
    }),
  )
})
