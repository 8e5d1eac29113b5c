import fc from 'fast-check'
import { expect, it } from 'vitest'
import { valueToWrite } from '../../src/backends/value-bytes.js'
import { decodeText } from '../../src/basics/text.js'

it('encodes the long text of an entry once', () => {
  const entry = { value: 'é😀'.repeat(1000) }
  const bytes = valueToWrite(entry)
  expect(decodeText(bytes)).toBe(entry.value)
  valueToWrite({ value: 'x'.repeat(5000) })
  expect(valueToWrite(entry)).toBe(bytes)
})

it('returns the bytes of an entry however much was encoded since its last call', () => {
  const text = fc
    .tuple(fc.constantFrom('a', 'b', 'é', '語', '😀'), fc.integer({ min: 1024, max: 800_000 }))
    .map(([letter, count]) => letter.repeat(count))
  const order = fc.array(fc.nat(5), { minLength: 20, maxLength: 20 })
  const property = fc.property(
    fc.array(text, { minLength: 6, maxLength: 6 }),
    order,
    (texts, picks) => {
      const entries = texts.map((value) => ({ value }))
      return picks.every((pick) => decodeText(valueToWrite(entries[pick])) === texts[pick])
    },
  )
  fc.assert(property, { seed: 5, numRuns: 4, endOnFailure: true })
})
