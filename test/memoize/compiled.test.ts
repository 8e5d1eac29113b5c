import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { beforeAll, expect, test } from 'vitest'
import { scratchFolders } from '../testing/scratch.js'

const root = fileURLToPath(new URL('../..', import.meta.url))
const app = scratchFolders()()
let compiler = {}
let legacyCompiler = {}

beforeAll(() => {
  cpSync(join(root, 'test/memoize/fixtures'), app, { recursive: true })
  mkdirSync(join(app, 'node_modules'))
  symlinkSync(root, join(app, 'node_modules/isocache'), 'junction')
  symlinkSync(
    join(root, 'node_modules/reflect-metadata'),
    join(app, 'node_modules/reflect-metadata'),
    'junction',
  )
  const lib = ['es2022', 'esnext.disposable', 'dom']
  const compilerOptions = { strict: true, target: 'es2022', module: 'nodenext', lib, types: [] }
  writeFileSync(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['*.ts'] }))
  const legacy = { ...compilerOptions, experimentalDecorators: true, emitDecoratorMetadata: true }
  writeFileSync(join(app, 'legacy/tsconfig.json'), JSON.stringify({ compilerOptions: legacy }))
  writeFileSync(join(app, 'package.json'), '{ "type": "module" }')
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  compiler = spawnSync(process.execPath, [tsc], { cwd: app, encoding: 'utf8' })
  legacyCompiler = spawnSync(process.execPath, [tsc], {
    cwd: join(app, 'legacy'),
    encoding: 'utf8',
  })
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

test('a method still answers if the default store cannot be opened', () => {
  expect(runDecorated('package.json/cache.db').stamp).toBeTypeOf('number')
})

test('scache works under experimentalDecorators, and keeps the metadata of others', () => {
  expect([legacyCompiler.stdout, legacyCompiler.status]).toEqual(['', 0])
  const { stdout, stderr } = spawnSync(process.execPath, ['legacy/services.js'], { cwd: app })
  expect(String(stderr)).toBe('')
  expect(JSON.parse(stdout)).toEqual({
    results: ['user 1', 'user 1', 'order 1', 4, 4],
    runs: 3,
    routes: ['/users', '/orders'],
    types: ['Number', 'Promise'],
    name: 'find',
  })
})
