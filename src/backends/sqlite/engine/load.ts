import * as platform from '#platform'
import { asCacheError, CacheError, messageOf } from '../../../basics/errors.js'
import type { WasmSource } from '../../backend.js'
import { restartIfSuspended } from '../../indexeddb/page-lifecycle.js'
import { compileSqlite } from './compile.js'
// Not imported on demand, because service workers may not use `import()`.
import { gzippedWasm } from './embedded/wasm.js'
import type { Engine } from './engine.js'
import { instantiate } from './instantiate.js'

const engines = new Map<unknown, Promise<Engine>>()

/** One engine serves all the stores that name the same WASM. A failed load is retried. */
export function loadEngine(source: WasmSource | undefined, timeout: number): Promise<Engine> {
  const id = source instanceof URL ? source.href : source
  let engine = engines.get(id)
  if (!engine) {
    // Firefox never settles the promises of a load that the back/forward cache interrupts.
    engine = restartIfSuspended(() => start(source, timeout))
    engines.set(id, engine)
    engine.catch(() => engines.delete(id))
  }
  return engine
}

async function start(source: WasmSource | undefined, timeout: number): Promise<Engine> {
  if (typeof WebAssembly === 'undefined') {
    throw new CacheError('UNSUPPORTED', 'WebAssembly is disabled in this runtime.')
  }
  const module = source instanceof WebAssembly.Module ? source : await compile(source, timeout)
  return instantiate(module).catch((error) => {
    throw wrongWasm('is not the build that this release needs', error)
  })
}

async function compile(
  source: string | URL | ArrayBuffer | Uint8Array | undefined,
  timeout: number,
): Promise<WebAssembly.Module> {
  const bytes = await read(source, timeout).catch((error) => {
    // Next.js's edge runtime has no `DecompressionStream`.
    if (source === undefined && !platform.files && !inBrowser()) throw noSqliteHere(error)
    const where = source === undefined ? 'the bundle' : String(source)
    throw asCacheError(error, 'UNAVAILABLE', `Cannot load SQLite's WASM from ${where}`)
  })
  if (String.fromCharCode(...bytes.subarray(0, 4)) !== '\0asm') {
    const html = /^\s*</.test(String.fromCharCode(...bytes.subarray(0, 64)))
    throw wrongWasm(html ? 'is an HTML page, not WebAssembly' : 'is not WebAssembly')
  }
  try {
    return await compileSqlite(bytes as Uint8Array<ArrayBuffer>)
  } catch (cause) {
    if (!/security.policy|CSP|unsafe-eval|disallowed/i.test(messageOf(cause))) {
      throw wrongWasm('does not compile', cause)
    }
    if (!inBrowser()) throw noSqliteHere(cause)
    throw new CacheError(
      'UNSUPPORTED',
      "The Content Security Policy forbids WebAssembly. Add 'wasm-unsafe-eval' to its script-src.",
      { cause },
    )
  }
}

async function read(
  source: string | URL | ArrayBuffer | Uint8Array | undefined,
  timeout: number,
): Promise<Uint8Array> {
  if (source === undefined) return platform.unpack(gzippedWasm)
  if (typeof source !== 'string' && !(source instanceof URL)) return new Uint8Array(source)
  if (platform.files && !/^(https?|data|blob):/.test(String(source))) {
    return platform.files.read(String(source))
  }
  const signal = AbortSignal.timeout(Math.ceil(Math.min(timeout, 2 ** 31 - 1)))
  const response = await fetch(source, { signal })
  if (!response.ok) throw new Error(`the server returned ${response.status}`)
  return new Uint8Array(await response.arrayBuffer())
}

/** Edge runtimes imitate a worker, but have no IndexedDB. */
function inBrowser(): boolean {
  return typeof indexedDB !== 'undefined'
}

function noSqliteHere(cause: unknown): CacheError {
  return new CacheError(
    'UNSUPPORTED',
    "This runtime cannot load SQLite's WASM. In an edge runtime, open 'memory:' from " +
      "'isocache/lite', which needs none.",
    { cause },
  )
}

function wrongWasm(problem: string, cause?: unknown): CacheError {
  return new CacheError(
    'INVALID_ARGUMENT',
    `The wasm option ${problem}. Leave it out to use the built-in copy, ` +
      'or point it at sql-wasm-browser.wasm of sql.js 1.17.0.',
    { cause },
  )
}
