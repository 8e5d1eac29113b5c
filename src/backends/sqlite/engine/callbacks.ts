/**
 * Gives JavaScript functions the pointers by which C calls them. A WASM table takes only WASM
 * functions, so they pass through a module that imports and exports them all. Emscripten's
 * `addFunction` compiles a module for each, which is a tenth of the engine's start.
 */

export interface Callback {
  /** A letter for each parameter: `i` has 32 bits, and `j` has 64. The result has 32. */
  readonly parameters: string
  readonly call: (...parameters: never[]) => number
}

// https://webassembly.github.io/spec/core/binary/modules.html
const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0]
const SECTION = { type: 1, import: 2, export: 7 }
const FUNCTION_TYPE = 0x60
const FUNCTION = 0
const I32 = 0x7f
const I64 = 0x7e

/** Adds fewer than 128 callbacks to `table`, and returns their pointers by name. */
export function addCallbacks<Name extends string>(
  table: WebAssembly.Table,
  callbacks: Record<Name, Callback>,
): Record<Name, number> {
  const entries = Object.entries<Callback>(callbacks)
  const types = entries.map(([, { parameters }]) => [
    FUNCTION_TYPE,
    ...vector([...parameters].map((letter) => [letter === 'j' ? I64 : I32])),
    ...vector([[I32]]),
  ])
  const exported = entries.map(([name], index) => [...text(name), FUNCTION, index])
  const imported = exported.map((field) => [...text('js'), ...field])
  const bytes = Uint8Array.from([
    ...PREAMBLE,
    ...section(SECTION.type, types),
    ...section(SECTION.import, imported),
    ...section(SECTION.export, exported),
  ])
  const js = Object.fromEntries(entries.map(([name, { call }]) => [name, call]))
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes), { js })
  const first = table.grow(entries.length)
  const pointers = entries.map(([name], index) => {
    table.set(first + index, exports[name])
    return [name, first + index]
  })
  return Object.fromEntries(pointers)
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
