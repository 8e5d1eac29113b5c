import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ReadAhead } from '../../../../src/backends/sqlite/storage/file/read-ahead.js'
import { range } from '../support/scale.js'

const PAGE = 4096

/** A file in which every byte of a page is its number plus the file's version. */
function numberedPages() {
  const file = { version: 0, calls: 0 }
  const reader = new ReadAhead((offset, into) => {
    file.calls++
    for (let at = 0; at < into.length; at += PAGE)
      into.fill(Math.floor((offset + at) / PAGE) + file.version, at, at + PAGE)
  })
  const read = (page, length = PAGE) => {
    const into = new Uint8Array(length)
    reader.read(page * PAGE, into)
    return [into[0], into[length - 1]]
  }
  return { file, reader, read }
}

test('pages in order take few calls, and scattered ones take one each', () => {
  const { file, read } = numberedPages()
  for (const page of range(128)) read(page)
  expect(file.calls).toBeLessThan(10)
  file.calls = 0
  for (const page of [3, 40, 7, 60, 20]) read(page)
  expect(file.calls).toBe(5)
})

test('any order of reads returns the contents since the last clear', () => {
  const run = fc.record({
    first: fc.nat(100),
    count: fc.nat(70),
    length: fc.constantFrom(PAGE, PAGE, 100),
    changes: fc.boolean(),
  })
  const property = fc.property(fc.array(run), (runs) => {
    const { file, reader, read } = numberedPages()
    for (const { first, count, length, changes } of runs) {
      if (changes) {
        file.version++
        reader.clear()
      }
      const pages = range(count).map((index) => first + index)
      expect(pages.map((page) => read(page, length))).toEqual(
        pages.map((page) => [page + file.version, page + file.version]),
      )
    }
  })
  fc.assert(property, { seed: 3, numRuns: 50 })
})
