// Turns sql.js into two modules of our own.
//
// The WASM is inlined because that is the only form that every bundler and runtime loads with no
// settings; it is gzipped first so that base64 costs nothing over the wire. Its imports and exports
// have minified names, whose meanings are read from sql.js's loader. None of the loader is kept.
import { readFileSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'

const source = (name) => readFileSync(new URL(`../node_modules/sql.js/${name}`, import.meta.url))
const target = (name) => new URL(`../src/backends/sqlite/engine/embedded/${name}`, import.meta.url)

const loader = source('dist/sql-wasm-browser.js').toString().replaceAll('\n', '')
const wasm = source('dist/sql-wasm-browser.wasm')
const module = new WebAssembly.Module(wasm)

/** The methods of `System` (instantiate.ts), and how the loader's code for each begins. */
const SYSTEM_CALLS = [
  ['now', /\(\)=>Date\.now\(\)/],
  ['now', /\(\)=>performance\.now\(\)/],
  ['resizeHeap', /a=>\{var b=\w+\.length;a>>>=0/],
  ['abort', /\(\)=>\w+\(""\)/],
  ['abort', /\(a,b,d,c\)=>\w+\(`Assertion failed/],
]

/** The minified name that the first group of `pattern` finds in the loader. */
function nameIn(pattern) {
  const name = new RegExp(pattern).exec(loader)?.[1]
  if (!name) throw new Error(`The sql.js loader has nothing like ${pattern}.`)
  return name
}

function writeNames() {
  const calls = new Map(SYSTEM_CALLS.map(([it, code]) => [nameIn(`[{,](\\w):${code.source}`), it]))
  const imports = WebAssembly.Module.imports(module)
  const provided = imports.map(({ name }) => `${name}: system.${calls.get(name) ?? 'unsupported'}`)
  const exported = (kind) => WebAssembly.Module.exports(module).find((it) => it.kind === kind).name
  const api = [...loader.matchAll(/\bk\.(_\w+)=c\.([\w$]+)/g)].map((it) => `${it[1]}: it.${it[2]}`)
  const stackSave = nameIn(`\\b${nameIn(/\.stackSave=\(\)=>(\w+)\(/)}=c\\.(\\w+)`)
  writeFileSync(
    target('names.js'),
    `export const importsFrom = (system) => ({ ${imports[0].module}: { ${provided.join(', ')} } })
export const exportsOf = ({ exports: it }) => ({
  api: { ${api.join(', ')}, stackSave: it.${stackSave} },
  memory: it.${exported('memory')},
  table: it.${exported('table')},
  initialize: it.${nameIn(/noFSInit[^,]*,\w+\.(\w+)\(\)/)},
})
`,
  )
}

writeNames()
const packed = gzipSync(wasm, { level: 9 }).toString('base64')
writeFileSync(target('wasm.js'), `export const gzippedWasm = '${packed}'\n`)
