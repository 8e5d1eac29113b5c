/** What `isocache/lite` resolves to, and what it costs an app. */
import { execFileSync } from 'node:child_process'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { expect, it } from 'vitest'
import { bundle } from '../../bench/browser/bundle.js'
import * as lite from '../../dist/browser/lite.js'
import * as main from '../../dist/node/index.js'

it('is the very same module as isocache in Node', () => {
  const script = "console.log((await import('isocache/lite')) === (await import('isocache')))"
  expect(`${execFileSync(process.execPath, ['--input-type=module', '-e', script])}`).toBe('true\n')
})

it('has the exports of isocache in a browser', () => {
  expect(Object.keys(lite).sort()).toEqual(Object.keys(main).sort())
})

it.each([
  ["export * from 'isocache/lite'; export * from 'isocache/http'", undefined],
  ["require('isocache/lite')", ['production']],
])('brings neither SQLite nor WebAssembly into a page: %s', async (contents, conditions) => {
  const stdin = { contents, resolveDir: process.cwd() }
  const { outputFiles, metafile } = await build({
    stdin,
    conditions,
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    metafile: true,
  })
  expect(Object.keys(metafile.inputs)).toContain('dist/browser/lite.js')
  expect(outputFiles[0].text).not.toMatch(/WebAssembly\.(compile|instantiate)|PRAGMA|sqlite3_/)
})

it('costs an app with createStore and memoize at most 48 KB gzipped, in all', async () => {
  const chunks = await bundle('size', 'isocache/lite')
  const bytes = chunks.reduce((sum, { code }) => sum + gzipSync(code).length, 0)
  expect(bytes).toBeLessThanOrEqual(48_000)
})
