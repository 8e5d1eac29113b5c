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

const loader = source('dist/sql-wasm-browser.js').toString()
const umdFooter = loader.indexOf('// This bit below is copied')
if (umdFooter < 0) throw new Error('The sql.js loader has changed shape; update embed-engine.js.')

writeFileSync(
  target('loader.js'),
  `export function startSqlJs(options) {
var module;
${loader.slice(0, umdFooter)}
return initSqlJs(options);
}
`,
)

const wasm = gzipSync(source('dist/sql-wasm-browser.wasm'), { level: 9 }).toString('base64')
writeFileSync(target('wasm.js'), `export const gzippedWasm = '${wasm}'\n`)
