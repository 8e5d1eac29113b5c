// Builds dist/: a bundle for Node, Deno and Bun, one for browsers, and the type declarations.
import './embed-engine.js'
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { build } from 'vite'

/** The packages whose code is inside the bundles. */
const BUNDLED = ['sql.js', 'devalue', 'idb-keyval', '@noble/hashes']

function licenseOf(name) {
  const file = readdirSync(`node_modules/${name}`).find((it) => /^licen[cs]e/i.test(it))
  return `${name}\n\n${readFileSync(`node_modules/${name}/${file}`)}`
}

rmSync('dist', { recursive: true, force: true })
await build({ mode: 'node' })
await build({ mode: 'browser' })
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], {
  stdio: 'inherit',
})
writeFileSync('dist/THIRD-PARTY-LICENSES.txt', BUNDLED.map(licenseOf).join('\n\n'))
