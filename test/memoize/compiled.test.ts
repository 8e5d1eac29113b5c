import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { beforeAll, expect, test } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'

const root = fileURLToPath(new URL('../..', import.meta.url))
const app = scratchFolders()()
let compiler = {}

beforeAll(() => {
  cpSync(join(root, 'test/memoize/fixtures'), app, { recursive: true })
  mkdirSync(join(app, 'node_modules'))
  symlinkSync(root, join(app, 'node_modules/isocache'), 'junction')
  const lib = ['es2022', 'esnext.disposable', 'dom']
  const compilerOptions = { strict: true, target: 'es2022', module: 'nodenext', lib, types: [] }
  writeFileSync(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
  writeFileSync(join(app, 'package.json'), '{ "type": "module" }')
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  compiler = spawnSync(process.execPath, [tsc], { cwd: app, encoding: 'utf8' })
})

test('an app’s compiler infers parameter and result types from the built declarations', () => {
  expect([compiler.stdout, compiler.status]).toEqual(['', 0])
})

function runDecorated(url) {
  const env = { ...process.env, ISOCACHE_URL: url }
  return JSON.parse(
    execFileSync(process.execPath, ['decorated.js'], { cwd: app, env, stdio: 'pipe' }),
  )
}

test('scache decorates methods, and the default store lasts from run to run', () => {
  const first = runDecorated('default.db')
  expect(first).toMatchObject({ results: [4, 4], labels: ['1 EUR', '1 GBP', '1 EUR'], runs: 3 })
  expect(runDecorated('default.db')).toEqual(first)
})

test('a default store that cannot be opened costs the caching alone', () => {
  expect(runDecorated('package.json/cache.db').stamp).toBeTypeOf('number')
})
