/** V8 11's default for `--wasm-tiering-budget`: roughly the bytes of code that a function runs. */
const DEFAULT_BUDGET = 1_800_000
/** Opening a store and reading from it spends most of this in SQLite's parser. */
const OUR_BUDGET = 110_000_000

/**
 * Compiles SQLite.
 *
 * Node 20 does not exit until V8 has finished optimising, and at the default budget merely opening
 * a database sets it to work on SQLite's two largest functions, which more than doubles the time
 * of a short script. A module takes its budget when it is made, so we raise it for ours alone.
 */
export async function compileSqlite(bytes: Uint8Array<ArrayBuffer>): Promise<WebAssembly.Module> {
  const v8 = isUntunedNode20() ? process.getBuiltinModule?.('v8') : undefined
  if (!v8) return WebAssembly.compile(bytes)
  v8.setFlagsFromString(`--wasm-tiering-budget=${OUR_BUDGET}`)
  try {
    return new WebAssembly.Module(bytes)
  } finally {
    v8.setFlagsFromString(`--wasm-tiering-budget=${DEFAULT_BUDGET}`)
  }
}

/** Other runtimes report a Node version too, and may not let flags change. */
function isUntunedNode20(): boolean {
  const { node, electron, deno, bun } = globalThis.process?.versions ?? {}
  if (!node?.startsWith('20.') || electron || deno || bun) return false
  return !process.execArgv.some((flag) => flag.includes('tier'))
}
