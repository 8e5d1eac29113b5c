import { createHash } from 'node:crypto'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { hashKey } from '../../src/index.js'
import { decode } from '../../src/values/decode.js'
import { encode } from '../../src/values/encode.js'
import { anyText, anyValue } from './arbitraries.js'
import { HASHES, VECTORS } from './hash-vectors.js'

const sha256 = (text) => createHash('sha256').update(text).digest('hex')

it("agrees with Node's SHA-256 of the canonical text", () => {
  expect(VECTORS.map(([, text]) => sha256(text))).toEqual(HASHES)
  const agrees = (text) => void expect(hashKey(text)).toBe(sha256(JSON.stringify(text)))
  fc.assert(fc.property(anyText, agrees), { seed: 5 })
})

it('gives a stored copy the hash of its original', () => {
  const same = (value) => void expect(hashKey(decode(encode(value), ''))).toBe(hashKey(value))
  fc.assert(fc.property(anyValue, same), { seed: 6, numRuns: 300 })
})
