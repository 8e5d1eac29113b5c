// Turns sql.js into two modules of our own.
//
// The loader is wrapped in a function because sql.js keeps one instance for the whole program, and
// ours must not be the one that an app gets. The WASM is inlined because that is the only form
// that every bundler and runtime loads with no settings; it is gzipped first so that base64 costs
// nothing over the wire.
import { readFileSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'

const source = (name) => readFileSync(new URL(`../node_modules/sql.js/${name}`, import.meta.url))
const target = (name) => new URL(`../src/backends/sqlite/engine/embedded/${name}`, import.meta.url)

/** `text` with everything from `from` up to `to` replaced. */
function cut(text, from, to, replacement) {
  const start = text.indexOf(from)
  const end = to === undefined ? text.length : text.indexOf(to, start)
  if (start < 0 || end < 0) throw new Error(`The sql.js loader no longer has "${from}".`)
  return text.slice(0, start) + replacement + text.slice(end)
}

let loader = source('dist/sql-wasm-browser.js').toString()
loader = cut(loader, '// This bit below is copied', undefined, '')
// We call SQLite's C functions directly, so sql.js's own classes and constants are dead weight.
loader = cut(loader, ',da={SQLITE_ABORT', 'var ua="./this.program"', ';')
// Jest's jsdom has no TextDecoder, and the loader decodes only its own short ASCII names.
loader = cut(loader, 'new TextDecoder', ',', '{decode:(bytes)=>String.fromCharCode(...bytes)}')

writeFileSync(
  target('loader.js'),
  `export function startSqlJs(options) {\nvar module;\n${loader}\nreturn initSqlJs(options);\n}\n`,
)

const wasm = gzipSync(source('dist/sql-wasm-browser.wasm'), { level: 9 }).toString('base64')
writeFileSync(target('wasm.js'), `export const gzippedWasm = '${wasm}'\n`)
