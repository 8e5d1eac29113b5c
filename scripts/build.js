// Builds dist/: ES modules for Node, Deno and Bun and for browsers, CommonJS, and the declarations.
import './embed-engine.js'
import { execFileSync } from 'node:child_process'
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { posix } from 'node:path'
import { build } from 'vite'

/** The packages whose code is inside the bundles. */
const BUNDLED = ['sql.js', 'devalue', 'idb-keyval', '@noble/hashes']

const subpaths = Object.values(JSON.parse(readFileSync('package.json', 'utf8')).exports)

function licenseOf(name) {
  const file = readdirSync(`node_modules/${name}`).find((it) => /^licen[cs]e/i.test(it))
  return `${name}\n\n${readFileSync(`node_modules/${name}/${file}`)}`
}

/**
 * TypeScript treats two declarations of a class with private fields as two types, so there is only
 * one set. It is marked as CommonJS, which both kinds of module can import, and each entry point
 * has an ES module that re-exports it.
 */
function writeDeclarations() {
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], {
    stdio: 'inherit',
  })
  writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n')
  for (const { types } of subpaths) {
    if (!types?.require) continue
    const target = `./${posix.basename(types.require, '.d.ts')}.js`
    writeFileSync(types.default, `export * from '${target}'\n`)
  }
}

/**
 * The conditions `browser` and `require`, without `module`, come from Jest's jsdom environment,
 * which needs Node's build, and from esbuild with custom conditions, which needs the browser's.
 * Only a bundler follows a `browser` field, so that is what tells them apart.
 */
function writeBrowserRequires() {
  mkdirSync('dist/commonjs/browser')
  const replacements = {}
  for (const { browser, require } of subpaths) {
    if (!browser?.require) continue
    const name = posix.basename(browser.require)
    // `isocache/lite` has a file of its own only in the browser's build.
    const own = posix.basename(require)
    if (name !== own)
      writeFileSync(`dist/commonjs/${name}`, `module.exports = require('./${own}')\n`)
    writeFileSync(browser.require, `module.exports = require('../${name}')\n`)
    replacements[`./${name}`] = posix.relative('dist/commonjs', browser.default)
  }
  writeFileSync('dist/commonjs/package.json', JSON.stringify({ browser: replacements }, null, 2))
}

rmSync('dist', { recursive: true, force: true })
for (const mode of ['node', 'browser', 'commonjs']) await build({ mode })
writeBrowserRequires()
writeDeclarations()
writeFileSync('dist/THIRD-PARTY-LICENSES.txt', BUNDLED.map(licenseOf).join('\n\n'))
