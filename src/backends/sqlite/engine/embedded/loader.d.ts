// scripts/embed-engine.js writes the module that this describes.
export function startSqlJs(options: {
  instantiateWasm(
    imports: WebAssembly.Imports,
    done: (instance: WebAssembly.Instance) => void,
  ): void
}): Promise<unknown>
