import { CacheError } from '../../../basics/errors.js'
import { byteLength, decodeText, writeText } from '../../../basics/text.js'

type Native = (...numbers: number[]) => number

/** The parts of SQLite's C interface, and of Emscripten's runtime, that we call. */
export interface SqlJs {
  readonly _malloc: Native
  readonly _free: Native
  readonly _sqlite3_open: Native
  readonly _sqlite3_close_v2: Native
  readonly _sqlite3_exec: Native
  readonly _sqlite3_changes: Native
  readonly _sqlite3_errmsg: Native
  readonly _sqlite3_prepare_v2: Native
  readonly _sqlite3_finalize: Native
  readonly _sqlite3_reset: Native
  readonly _sqlite3_step: Native
  readonly _sqlite3_bind_text: Native
  readonly _sqlite3_bind_blob: Native
  readonly _sqlite3_bind_double: Native
  readonly _sqlite3_bind_int: Native
  readonly _sqlite3_column_type: Native
  readonly _sqlite3_column_blob: Native
  readonly _sqlite3_column_bytes: Native
  readonly _sqlite3_column_double: Native
}

const SCRATCH_BYTES = 128 * 1024

/** A private instance of SQLite, with access to its memory. */
export class Engine {
  readonly api: SqlJs
  /** What function pointers index. */
  readonly table: WebAssembly.Table
  readonly #memory: WebAssembly.Memory
  #heap: Uint8Array
  #view: DataView
  readonly #scratch: number
  #scratchUsed = 0
  readonly #overflow: number[] = []

  constructor(api: SqlJs, memory: WebAssembly.Memory, table: WebAssembly.Table) {
    this.api = api
    this.table = table
    this.#memory = memory
    this.#heap = new Uint8Array(memory.buffer)
    this.#view = new DataView(memory.buffer)
    this.#scratch = this.allocate(SCRATCH_BYTES)
  }

  /** Valid until the next call into SQLite: growing the memory empties every view of it. */
  get heap(): Uint8Array {
    if (this.#heap.length === 0) this.#renewViews()
    return this.#heap
  }

  get view(): DataView {
    if (this.#heap.length === 0) this.#renewViews()
    return this.#view
  }

  #renewViews(): void {
    this.#heap = new Uint8Array(this.#memory.buffer)
    this.#view = new DataView(this.#memory.buffer)
  }

  allocate(bytes: number): number {
    const pointer = this.api._malloc(bytes)
    if (pointer === 0) throw outOfMemory()
    return pointer
  }

  /** Memory for the arguments of one call, valid until {@link release}. */
  borrow(bytes: number): number {
    if (this.#scratchUsed + bytes > SCRATCH_BYTES) {
      const pointer = this.allocate(bytes)
      this.#overflow.push(pointer)
      return pointer
    }
    this.#scratchUsed += (bytes + 7) & ~7
    return this.#scratch + this.#scratchUsed - ((bytes + 7) & ~7)
  }

  /** Enough room for `text` and one byte more. Only long text is worth measuring. */
  borrowFor(text: string): number {
    return this.borrow((text.length < 8192 ? text.length * 3 : byteLength(text)) + 1)
  }

  release(): void {
    this.#scratchUsed = 0
    while (this.#overflow.length > 0) this.api._free(this.#overflow.pop() as number)
  }

  borrowCString(text: string): number {
    const pointer = this.borrowFor(text)
    this.heap[writeText(text, this.heap, pointer)] = 0
    return pointer
  }

  readCString(pointer: number): string {
    return decodeText(this.heap.subarray(pointer, this.heap.indexOf(0, pointer)))
  }

  readPointer(at: number): number {
    return this.view.getUint32(at, true)
  }
}

export function outOfMemory(): CacheError {
  return new CacheError(
    'TOO_LARGE',
    "SQLite has run out of WebAssembly's memory. Write less in one call.",
  )
}
