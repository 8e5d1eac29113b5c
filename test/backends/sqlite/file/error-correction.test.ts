import { expect, test } from 'vitest'
import { findCorrection } from '../../../../src/backends/sqlite/storage/file/error-correction.js'
import { checksum, viewOf } from '../../../../src/basics/bytes.js'
import { range, seeded } from '../support/scale.js'

const draw = seeded(11)
const noise = (length) => Uint8Array.from(range(length), () => draw(256))
const sumOf = (bytes) => checksum(viewOf(bytes), 0, bytes.length, -77)

test.each([1, 4, 5, 6, 7, 64, 301])('any wrong byte among %i is found', (length) => {
  const bytes = noise(length)
  for (const offset of range(length)) {
    const mask = 1 + draw(255)
    const changed = bytes.map((byte, at) => (at === offset ? byte ^ mask : byte))
    expect(findCorrection(changed, -77, sumOf(bytes))).toEqual({ offset, mask })
  }
})

test('a wrong bit is found in a long run of bytes', () => {
  const bytes = noise(200_000)
  const expected = sumOf(bytes)
  bytes[123_457] ^= 32
  expect(findCorrection(bytes, -77, expected)).toEqual({ offset: 123_457, mask: 32 })
})

test('no correction is offered for sound bytes, or for wider damage', () => {
  const bytes = noise(2000)
  const expected = sumOf(bytes)
  expect(findCorrection(bytes, -77, expected)).toBeUndefined()
  bytes.set(noise(9), 700)
  expect(findCorrection(bytes, -77, expected)).toBeUndefined()
})
