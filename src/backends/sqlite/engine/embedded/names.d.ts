// scripts/embed-engine.js writes the module that this describes.
import type { SqlJs } from '../engine.js'
import type { System } from '../instantiate.js'

/** What the WASM imports, under its minified names. */
export function importsFrom(system: System): WebAssembly.Imports

/** What the WASM exports, under its real names. */
export function exportsOf(instance: WebAssembly.Instance): {
  api: SqlJs
  memory: unknown
  table: unknown
  /** Runs the C library's static constructors. */
  initialize(): void
}
