import { expect, it } from 'vitest'
import { sha256, sha256Hex } from '../../src/basics/sha256.js'

const bytesOfLength = (length) => Uint8Array.from({ length }, (_, at) => at * 131 + length)
const expected = async (bytes) => new Uint8Array(await crypto.subtle.digest('SHA-256', bytes))

it('agrees with Web Crypto at every length around the ends of blocks', async () => {
  const lengths = [...Array(300).keys(), 8191, 8192, 2 ** 21 + 55]
  for (const bytes of lengths.map(bytesOfLength)) {
    expect(sha256(bytes), `${bytes.length} bytes`).toEqual(await expected(bytes))
  }
})

it('hashes only the bytes of a view', async () => {
  const view = bytesOfLength(300).subarray(3, 200)
  expect(sha256(view)).toEqual(await expected(view.slice()))
})

it('writes the digest in lower-case hexadecimal', async () => {
  for (const bytes of [0, 1, 2, 3].map(bytesOfLength)) {
    const digits = Array.from(await expected(bytes), (byte) => byte.toString(16).padStart(2, '0'))
    expect(sha256Hex(bytes)).toBe(digits.join(''))
  }
})
