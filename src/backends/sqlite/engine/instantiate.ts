/** Runs sql.js's WASM without Emscripten's JavaScript, most of which emulates a file system. */
import { exportsOf, importsFrom } from './embedded/names.js'
import { Engine } from './engine.js'

/** What SQLite asks of an operating system, once `vfs.ts` has taken over its files. */
export interface System {
  now(): number
  /** Grows the memory to at least `bytes`, and returns whether it could. */
  resizeHeap(bytes: number): boolean
  abort(): never
  /** Any other system call. SQLite tries a few, such as opening `/dev/urandom`, and does without. */
  unsupported(): number
}

const PAGE_BYTES = 65_536
/** Emscripten's number for `ENOSYS`. */
const NOT_IMPLEMENTED = 52
/** Each growth detaches every view, so the memory grows by a fifth more than is needed. */
const HEADROOM = 0.2

export async function instantiate(module: WebAssembly.Module): Promise<Engine> {
  const system: System = {
    now: () => Date.now(),
    resizeHeap: (bytes) => grow(memory as WebAssembly.Memory, bytes >>> 0),
    abort() {
      throw new WebAssembly.RuntimeError('SQLite aborted')
    },
    unsupported: () => -NOT_IMPLEMENTED,
  }
  const instance = await WebAssembly.instantiate(module, importsFrom(system))
  const { api, memory, table, initialize } = exportsOf(instance)
  if (!(memory instanceof WebAssembly.Memory && table instanceof WebAssembly.Table)) {
    throw new Error('it exports no memory or no table')
  }
  initialize()
  return new Engine(api, memory, table)
}

function grow(memory: WebAssembly.Memory, wanted: number): boolean {
  const size = memory.buffer.byteLength
  for (const target of [Math.max(wanted, size * (1 + HEADROOM)), wanted]) {
    try {
      memory.grow(Math.ceil((target - size) / PAGE_BYTES))
      return true
    } catch {
      // That is past the module's maximum, or more than the system has.
    }
  }
  return false
}
