import fc from 'fast-check'
import { expect, it } from 'vitest'
import { escapeText, toName, unescapeText } from '../../../src/backends/indexed/names.js'
import { compareText } from '../../../src/basics/text.js'
import { Keyspace } from '../../../src/store/keyspace.js'

const textOf = (characters) => fc.string({ unit: fc.constantFrom(...characters), maxLength: 5 })
const awkward = textOf([...'\0\x1e\x1f 0f}~\x7fé\uffff😀', '\ud83d', '\ude00'])
const settings = { seed: 16, numRuns: 2000 }

it('escaped text is ASCII, comes back the same, and sorts in code point order', () => {
  const property = fc.property(awkward, awkward, (a, b) => {
    const [first, second] = [a, b].map(escapeText)
    expect([...first].every((it) => it >= '\x1f' && it <= '~')).toBe(true)
    expect(unescapeText(first)).toBe(a)
    expect(first < second).toBe(compareText(a, b) < 0)
  })
  fc.assert(property, settings)
})

it('names are stored, so they never change', () => {
  expect(toName('user:1 \0~é😀\ud800')).toBe('user:1 \x1f00~007e~00e9~~01f600~d800')
  expect(toName('k'.repeat(768))).toBe('k'.repeat(768))
  expect(toName('k'.repeat(769))).toBe(`${'k'.repeat(768)}dc23e371feb6ea77b46c3ca2cf14323e4c10a62f`)
})

it("the gaps of a keyspace's ranges are just the keys that they reject", () => {
  const keys = new Keyspace()
  const property = fc.property(textOf('9:;a⟥⟦⟧⟨😀'), (key) => {
    for (const { match } of [keys.range(''), keys.everything()]) {
      const isIn = ([from, to]) => compareText(from, key) <= 0 && compareText(key, to) < 0
      expect(match.gaps.some(isIn)).toBe(!match(key))
    }
  })
  fc.assert(property, settings)
})
