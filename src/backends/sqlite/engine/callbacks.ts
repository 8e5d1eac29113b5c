/**
 * Gives JavaScript functions the pointers by which C calls them. A WASM table takes only WASM
 * functions, so they pass through a module that imports and exports them all. Emscripten's
 * `addFunction` compiles a module for each, which is a tenth of the engine's start.
 */

export interface Callback {
  readonly parameters: string
  readonly call: (...parameters: never[]) => number
}

/** What JavaScript receives for a list of letters. */
type Values<Letters> = Letters extends `${infer First}${infer Rest}`
  ? [First extends 'j' ? bigint : number, ...Values<Rest>]
  : []

// https://webassembly.github.io/spec/core/binary/modules.html
const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0]
const SECTION = { type: 1, import: 2, export: 7 }
const FUNCTION_TYPE = 0x60
const FUNCTION = 0
const I32 = 0x7f
const I64 = 0x7e

/**
 * `parameters` has a letter for each: `i` has 32 bits, and `j` has 64. The result has 32. Let `call`
 * declare them all, even unused ones, or Node 20 compiles a second adapter for it.
 */
export function callback<Letters extends string>(
  parameters: Letters,
  call: (...parameters: Values<Letters>) => number,
): Callback {
  return { parameters, call: call as unknown as Callback['call'] }
}

/** Adds fewer than 128 callbacks to `table`, and returns their pointers. */
export function addCallbacks(table: WebAssembly.Table, callbacks: Callback[]): number[] {
  const types = callbacks.map(({ parameters }) => [
    FUNCTION_TYPE,
    ...vector([...parameters].map((letter) => [letter === 'j' ? I64 : I32])),
    ...vector([[I32]]),
  ])
  const exported = callbacks.map((_, index) => [...text(String(index)), FUNCTION, index])
  const imported = exported.map((field) => [...text('js'), ...field])
  const bytes = Uint8Array.from([
    ...PREAMBLE,
    ...section(SECTION.type, types),
    ...section(SECTION.import, imported),
    ...section(SECTION.export, exported),
  ])
  const js = Object.fromEntries(callbacks.map(({ call }, index) => [index, call]))
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), { js })
  const first = table.grow(callbacks.length)
  return callbacks.map((_, index) => {
    table.set(first + index, exports[index])
    return first + index
  })
}

/** Its length is in LEB128, padded to two bytes. */
function vector(items: number[][]): number[] {
  return [0x80 | (items.length & 0x7f), items.length >> 7, ...items.flat()]
}

function text(ascii: string): number[] {
  return vector([...ascii].map((letter) => [letter.charCodeAt(0)]))
}

function section(id: number, items: number[][]): number[] {
  return [id, ...vector(vector(items).map((byte) => [byte]))]
}
