import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'
import { expect, test } from 'vitest'

/** From the bottom up, as in docs/architecture.md. Files directly in `src` are the entry points. */
const LAYERS = [
  ['basics'],
  ['values', 'platform'],
  ['backends'],
  ['store'],
  ['coordination'],
  ['memoize'],
  ['structures'],
  ['api'],
  ['entry points'],
  ['inspector', 'http', 'adapters', 'testing', 'react'],
  ['cli'],
]

const { imports: aliases } = JSON.parse(readFileSync('package.json', 'utf8'))
const sources = readdirSync('src', { recursive: true })
  .map((path) => `src/${path.replaceAll('\\', '/')}`)
  .filter((path) => /\.tsx?$/.test(path))

const folderOf = (path) => (path.split('/').length > 2 ? path.split('/')[1] : 'entry points')
const heightOf = (path) => LAYERS.findIndex((folders) => folders.includes(folderOf(path)))

/** The source files that `path` imports, for values or for types, statically or not. */
function importsOf(path) {
  const found = readFileSync(path, 'utf8').matchAll(/\b(?:from|import)\s*\(?\s*'([.#][^']*)'/g)
  return [...found].flatMap(([, name]) =>
    name.startsWith('#')
      ? Object.values(aliases[name]).map((target) => posix.normalize(target))
      : posix.join(posix.dirname(path), name),
  )
}

test('every folder of src is in a layer', () => {
  expect(sources.filter((path) => heightOf(path) < 0)).toEqual([])
})

test('every import stays in its folder or points to a lower layer', () => {
  const imports = sources.flatMap((from) => importsOf(from).map((to) => ({ from, to })))
  const wrong = imports.filter(
    ({ from, to }) => folderOf(from) !== folderOf(to) && heightOf(to) >= heightOf(from),
  )
  expect(imports.length).toBeGreaterThan(sources.length)
  expect(wrong).toEqual([])
})

test('only one module spells out reserved names', () => {
  const spellsOne = (path) => /['"`/^]isocache:(layout|['"`(])|\}\/fetch`/.test(readFileSync(path))
  const outsideTheSuite = sources.filter((path) => folderOf(path) !== 'testing')
  expect(outsideTheSuite.filter(spellsOne)).toEqual(['src/backends/reserved-names.ts'])
})
