/**
 * The default of V8's `--wasm-tiering-budget`, which is roughly the bytes of code that a function
 * runs before it is optimised. A flag cannot be read, so a later Node keeps its own.
 */
const DEFAULT_BUDGETS = [
  { upToNode: 20, budget: 1_800_000 },
  { upToNode: 26, budget: 13_000_000 },
]
/** Opening a store and reading from it spends most of this in SQLite's parser. */
const OUR_BUDGET = 110_000_000

/**
 * Compiles SQLite.
 *
 * Node does not exit until V8 has finished optimising, and at the default budget merely opening
 * a database sets it to work on SQLite's largest functions, which can double the time of a short
 * script. A module takes its budget when it is made, so we raise it for ours alone.
 */
export async function compileSqlite(bytes: Uint8Array<ArrayBuffer>): Promise<WebAssembly.Module> {
  const { node, electron, deno, bun } = globalThis.process?.versions ?? {}
  // Other runtimes report a Node version too, and may not let flags change.
  if (!node || electron || deno || bun) return WebAssembly.compile(bytes)
  const usual = DEFAULT_BUDGETS.find(({ upToNode }) => Number.parseInt(node, 10) <= upToNode)
  const untuned = usual && !process.execArgv.some((flag) => /tier|freeze/.test(flag))
  const v8 = untuned ? process.getBuiltinModule?.('v8') : undefined
  v8?.setFlagsFromString(`--wasm-tiering-budget=${OUR_BUDGET}`)
  try {
    // V8 compiles each function on its first call, so this is brief. It lets a store open within
    // one task, which is all that Next.js waits for when it prerenders a page.
    return new WebAssembly.Module(bytes)
  } finally {
    v8?.setFlagsFromString(`--wasm-tiering-budget=${usual?.budget}`)
  }
}
