// scripts/embed-engine.js writes the module that this describes.
/** SQLite's WASM, gzipped, in base64. */
export const gzippedWasm: string
